//! A list of policies, which may name the host's own.

use std::{collections::BTreeSet, ffi::OsStr, fmt};

use lossvis_sim::{OwnPolicy, PolicyKind, RadioSetup, TransportSetup};

use super::declaration::Given;
use super::field::{Field, Item, items_by};
use super::setting::Setting;
use crate::Row;
use crate::error::Usage;

/// Each policy once, and for one of the host's own what makes it.
#[derive(Clone)]
pub(crate) struct Policies(Vec<(PolicyKind, Option<OwnPolicy>)>);

impl Policies {
    pub(crate) fn only(policy: PolicyKind) -> Self {
        Self(vec![(policy, None)])
    }

    pub(crate) fn kinds(&self) -> Vec<PolicyKind> {
        self.0.iter().map(|(kind, _)| *kind).collect()
    }

    pub(crate) fn names(&self) -> Vec<&str> {
        self.0
            .iter()
            .map(|(kind, own)| own.as_ref().map_or(kind.name(), |own| &own.name))
            .collect()
    }

    /// `link` under each.
    pub(crate) fn transports(
        &self,
        link: &RadioSetup,
    ) -> impl Iterator<Item = TransportSetup<'static>> {
        self.0.iter().map(|(kind, own)| {
            let mut link = Box::new(link.clone());
            link.own_policy.clone_from(own);
            TransportSetup::Radio(link, *kind)
        })
    }
}

impl fmt::Debug for Policies {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.names().fmt(formatter)
    }
}

/// Names stand in lists, tables and file names.
fn check_names(own: &[OwnPolicy]) -> Result<(), Usage> {
    for (number, OwnPolicy { name, .. }) in own.iter().enumerate() {
        let is_plain = |letter: char| letter.is_alphanumeric() || "-_.".contains(letter);
        if name.is_empty() || !name.chars().all(is_plain) {
            return Err(Usage(format!(
                "`{name}` cannot name a policy; use letters, digits, `-`, `_` and `.`"
            )));
        }
        if PolicyKind::WORDS.contains(&name.as_str())
            || own[..number].iter().any(|other| other.name == *name)
        {
            return Err(Usage(format!("two policies are called `{name}`")));
        }
    }
    Ok(())
}

impl Field for Policies {
    fn declare(setting: Setting, all: &mut Vec<Setting>) {
        Vec::<PolicyKind>::declare(setting, all);
    }

    fn build(setting: &Setting, given: &Given) -> Result<Self, Usage> {
        let own = &given.hooks.policies;
        check_names(own)?;
        let mut seen = BTreeSet::new();
        let parse = |text: &OsStr| {
            let policy = match own.iter().find(|policy| *policy.name == *text) {
                Some(policy) => (PolicyKind::Own, Some(policy.clone())),
                None => (PolicyKind::parse_os(text, setting)?, None),
            };
            Ok((text.to_owned(), policy))
        };
        let named = items_by(setting, given, parse)?.into_iter();
        Ok(Self(
            named
                .filter_map(|(name, policy)| seen.insert(name).then_some(policy))
                .collect(),
        ))
    }

    fn write(&self, setting: &Setting, config: &mut Row) {
        config.insert(setting.key.to_owned(), self.names().into());
    }
}
