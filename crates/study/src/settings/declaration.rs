//! Groups of settings: how one is declared, and how it is made from names and texts.

use std::ffi::{OsStr, OsString};
use std::sync::Arc;

use super::setting::{Form, Setting, flag};
use crate::error::Usage;
use crate::{Error, Hooks};

/// An unknown name is taken for a misspelling of a known one from this likeness on, where 1 is
/// equality.
const LIKELY_MISSPELLING: f64 = 0.7;

/// The settings of a study.
pub trait Settings: Sized {
    /// Each setting's declaration.
    fn describe() -> Vec<Setting>;

    /// Takes names and values, each value as the command line would have it. What is not given
    /// keeps its default.
    fn new<K: AsRef<str>, V: AsRef<OsStr>>(
        given: impl IntoIterator<Item = (K, V)>,
    ) -> Result<Self, Error> {
        Self::with_hooks(given, Hooks::default())
    }

    /// The same, with things that those values may name.
    // Hidden with `Hooks`.
    #[doc(hidden)]
    fn with_hooks<K: AsRef<str>, V: AsRef<OsStr>>(
        given: impl IntoIterator<Item = (K, V)>,
        hooks: Hooks,
    ) -> Result<Self, Error>;
}

/// Texts for settings that are known to exist, and to go together.
pub(crate) struct Given {
    texts: Vec<(&'static str, OsString)>,
    pub(crate) hooks: Arc<Hooks>,
}

/// A field of this type is no setting. It tells a value that was given from an equal default.
#[derive(Clone, Debug)]
pub(crate) struct GivenKeys(pub(crate) Vec<(&'static str, OsString)>);

impl GivenKeys {
    pub(crate) fn has(&self, key: &str) -> bool {
        self.0.iter().any(|(given, _)| *given == key)
    }
}

impl Given {
    pub(crate) fn new<K: AsRef<str>, V: AsRef<OsStr>>(
        settings: &[Setting],
        given: impl IntoIterator<Item = (K, V)>,
        hooks: Hooks,
    ) -> Result<Self, Usage> {
        let known = |(key, text): (K, V)| {
            Ok((
                Self::find(settings, key.as_ref())?.key,
                text.as_ref().to_owned(),
            ))
        };
        let given = Self {
            texts: given.into_iter().map(known).collect::<Result<_, Usage>>()?,
            hooks: Arc::new(hooks),
        };

        // A switch that is off counts as not given. To any other setting, `false` is a value.
        let has = |key: &str| {
            let is_switch = Self::find(settings, key).is_ok_and(|known| known.form == Form::Switch);
            given
                .texts(key)
                .iter()
                .any(|text| !is_switch || *text != "false")
        };
        for setting in settings.iter().filter(|setting| has(setting.key)) {
            if let Some(other) = setting.requires.filter(|other| !has(other)) {
                return Err(Usage(format!(
                    "{} needs {}",
                    flag(setting.key),
                    flag(other)
                )));
            }

            if let Some(other) = setting.conflicts.iter().find(|other| has(other)) {
                return Err(Usage(format!(
                    "{} cannot be used with {}",
                    flag(setting.key),
                    flag(other)
                )));
            }
        }
        Ok(given)
    }

    /// The setting of this name. The error suggests the nearest.
    pub(crate) fn find<'a>(settings: &'a [Setting], key: &str) -> Result<&'a Setting, Usage> {
        if let Some(setting) = settings
            .iter()
            .find(|setting| setting.key == key || setting.alias == Some(key))
        {
            return Ok(setting);
        }

        let likeness = |setting: &Setting| {
            strsim::jaro_winkler(setting.key, &key.to_lowercase().replace('-', "_"))
        };
        let nearest = settings
            .iter()
            .max_by(|a, b| likeness(a).total_cmp(&likeness(b)));
        Err(Usage(
            match nearest.filter(|nearest| likeness(nearest) > LIKELY_MISSPELLING) {
                Some(nearest) => format!("unknown key `{key}`; did you mean `{}`?", nearest.key),
                None => format!(
                    "unknown key `{key}`; the keys are the command's flags, with underscores"
                ),
            },
        ))
    }

    pub(super) fn keys(&self) -> GivenKeys {
        GivenKeys(self.texts.clone())
    }

    pub(crate) fn texts(&self, key: &str) -> Vec<&OsStr> {
        self.texts
            .iter()
            .filter(|(known, _)| *known == key)
            .map(|(_, text)| text.as_os_str())
            .collect()
    }
}

/// Declares a struct of settings, perhaps `in` a named group.
///
/// A field's doc comment is its help, and `#[setting(...)]` holds calls of [`Setting`]'s methods.
/// Its type says whether it is optional, a switch or a list. A field that is itself such a struct
/// adds its settings in that place.
macro_rules! settings {
    (
        $(#[$meta:meta])*
        $visibility:vis struct $name:ident $(in $group:literal)? {
            $(
                $(#[doc = $help:literal])*
                $(#[setting($($rule:ident $(($($argument:expr),*))?),*)])?
                $field:ident: $type:ty,
            )*
        }
    ) => {
        $(#[$meta])*
        #[derive(Clone, Debug)]
        $visibility struct $name {
            $($(#[doc = $help])* pub(crate) $field: $type,)*
        }

        const _: () = {
            use $crate::settings::{Field, Given, Setting};

            const GROUP: Option<&str> = $crate::settings::settings!(@optional $($group)?);

            /// Each field's declaration, by the field's name.
            struct Declared;

            impl Declared {
                $(fn $field() -> Setting {
                    Setting::new(stringify!($field), concat!($($help),*), GROUP)$($(.$rule($($($argument),*)?))*)?
                })*
            }

            impl Field for $name {
                fn declare(_: Setting, all: &mut Vec<Setting>) {
                    $(<$type>::declare(Declared::$field(), all);)*
                }

                fn build(_: &Setting, given: &Given) -> Result<Self, $crate::error::Usage> {
                    Ok(Self { $($field: Field::build(&Declared::$field(), given)?,)* })
                }

                fn write(&self, _: &Setting, config: &mut $crate::Row) {
                    $(self.$field.write(&Declared::$field(), config);)*
                }
            }

            impl $crate::Settings for $name {
                fn describe() -> Vec<Setting> {
                    <Self as Field>::declarations()
                }

                fn with_hooks<K: AsRef<str>, V: AsRef<std::ffi::OsStr>>(
                    given: impl IntoIterator<Item = (K, V)>,
                    hooks: $crate::Hooks,
                ) -> Result<Self, $crate::Error> {
                    <Self as Field>::from_texts_and_hooks(given, hooks).map_err($crate::Error::new)
                }
            }
        };
    };
    (@optional) => { None };
    (@optional $value:literal) => { Some($value) };
}
pub(crate) use settings;
