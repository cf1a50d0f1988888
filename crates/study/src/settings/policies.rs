//! A list of policies, which may name supplied ones.

use std::ffi::OsStr;

use lossvis_sim::{OwnPolicy, PolicyKind};

use super::declaration::Given;
use super::field::{Field, Item, items_by};
use super::setting::Setting;
use crate::Row;
use crate::error::Usage;

/// Each policy once, with its name.
#[derive(Clone, Debug)]
pub(crate) struct Policies(pub(crate) Vec<(PolicyKind, String)>);

impl Policies {
    pub(crate) fn kinds(&self) -> Vec<PolicyKind> {
        self.0.iter().map(|(kind, _)| *kind).collect()
    }
}

/// Names stand in lists, tables and file names.
fn check_names(own: &[OwnPolicy]) -> Result<(), Usage> {
    if own.len() > PolicyKind::OWN.len() {
        return Err(Usage(format!(
            "one run takes up to {} policies of your own",
            PolicyKind::OWN.len()
        )));
    }
    for (place, OwnPolicy { name, .. }) in own.iter().enumerate() {
        let is_plain = |letter: char| letter.is_alphanumeric() || "-_.".contains(letter);
        if name.is_empty() || !name.chars().all(is_plain) {
            return Err(Usage(format!(
                "`{name}` cannot name a policy; use letters, digits, `-`, `_` and `.`"
            )));
        }
        if PolicyKind::WORDS.contains(&name.as_str())
            || own[..place].iter().any(|other| other.name == *name)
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
        let own = &given.supplies.policies;
        check_names(own)?;
        let parse = |text: &OsStr| match own.iter().position(|policy| *policy.name == *text) {
            Some(place) => Ok((PolicyKind::OWN[place], own[place].name.clone())),
            None => PolicyKind::parse_os(text, setting).map(|kind| (kind, kind.name().to_owned())),
        };

        let mut policies = Vec::new();
        for policy in items_by(setting, given, parse)? {
            if !policies.contains(&policy) {
                policies.push(policy);
            }
        }
        Ok(Self(policies))
    }

    fn write(&self, setting: &Setting, config: &mut Row) {
        let names = self.0.iter().map(|(_, name)| name.as_str());
        config.insert(setting.key.to_owned(), names.collect());
    }
}
