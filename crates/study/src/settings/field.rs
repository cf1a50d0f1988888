//! From the types of fields to settings: single, optional and repeated values, numbers, paths and
//! words.

use std::ffi::OsStr;
use std::path::PathBuf;
use std::sync::Arc;

use serde_json::Value;

use super::declaration::{Given, GivenKeys};
use super::setting::{Form, Setting, flag};
use crate::error::Usage;
use crate::{Hooks, Row};

/// One value of a setting.
pub(crate) trait Item: Sized {
    /// The words that it takes, if it is a choice.
    const WORDS: &'static [&'static str] = &[];
    const IS_PATH: bool = false;

    /// The error says what was expected.
    fn parse(text: &str, setting: &Setting) -> Result<Self, String>;

    fn parse_os(text: &OsStr, setting: &Setting) -> Result<Self, String> {
        Self::parse(text.to_str().ok_or("expected text in UTF-8")?, setting)
    }

    /// Its form in `config`, which `parse` takes too.
    fn json(&self) -> Value;
}

/// A field of a struct of settings, or such a struct.
pub(crate) trait Field: Sized {
    fn declare(setting: Setting, all: &mut Vec<Setting>);

    fn build(setting: &Setting, given: &Given) -> Result<Self, Usage>;

    fn write(&self, setting: &Setting, config: &mut Row);

    /// For a struct: its settings.
    fn declarations() -> Vec<Setting> {
        let mut all = Vec::new();
        Self::declare(whole(), &mut all);
        all
    }

    /// For a struct: one with these names and texts.
    fn from_texts<K: AsRef<str>, V: AsRef<OsStr>>(
        given: impl IntoIterator<Item = (K, V)>,
    ) -> Result<Self, Usage> {
        Self::from_texts_and_hooks(given, Hooks::default())
    }

    fn from_texts_and_hooks<K: AsRef<str>, V: AsRef<OsStr>>(
        given: impl IntoIterator<Item = (K, V)>,
        hooks: Hooks,
    ) -> Result<Self, Usage> {
        Self::build(&whole(), &Given::new(&Self::declarations(), given, hooks)?)
    }

    /// For a struct: its values by name.
    fn config(&self) -> Row {
        let mut config = Row::new();
        self.write(&whole(), &mut config);
        config
    }
}

/// Stands in for the declaration of a struct that is no field of another.
fn whole() -> Setting {
    Setting::new("", "", None)
}

fn declared<T: Item>(setting: Setting) -> Setting {
    Setting {
        words: T::WORDS,
        is_path: T::IS_PATH,
        ..setting
    }
}

/// The values that were given for `setting`, or else its default.
fn items<T: Item>(setting: &Setting, given: &Given) -> Result<Vec<T>, Usage> {
    items_by(setting, given, |text| T::parse_os(text, setting))
}

pub(super) fn items_by<T>(
    setting: &Setting,
    given: &Given,
    parse: impl Fn(&OsStr) -> Result<T, String>,
) -> Result<Vec<T>, Usage> {
    let mut texts = given.texts(setting.key);
    if texts.is_empty() {
        texts.extend(setting.default.map(OsStr::new));
    }
    if setting.is_comma_separated {
        texts = texts
            .iter()
            .flat_map(|text| text.to_str().unwrap_or_default().split(',').map(OsStr::new))
            .collect();
    }

    let item = |text: &OsStr| {
        let refuse = |cause| {
            Usage(format!(
                "invalid value '{}' for {}: {cause}",
                text.display(),
                flag(setting.key)
            ))
        };
        parse(text).map_err(refuse)
    };
    texts.into_iter().map(item).collect()
}

fn missing(setting: &Setting) -> Usage {
    Usage(format!("`{}` must be given", setting.key))
}

impl<T: Item> Field for T {
    fn declare(setting: Setting, all: &mut Vec<Setting>) {
        all.push(Setting {
            is_required: setting.default.is_none(),
            ..declared::<T>(setting)
        });
    }

    fn build(setting: &Setting, given: &Given) -> Result<Self, Usage> {
        Option::<T>::build(setting, given)?.ok_or_else(|| missing(setting))
    }

    fn write(&self, setting: &Setting, config: &mut Row) {
        config.insert(setting.key.to_owned(), self.json());
    }
}

impl<T: Item> Field for Option<T> {
    fn declare(setting: Setting, all: &mut Vec<Setting>) {
        all.push(declared::<T>(setting));
    }

    fn build(setting: &Setting, given: &Given) -> Result<Self, Usage> {
        let mut items = items(setting, given)?;
        if items.len() > 1 {
            return Err(Usage(format!(
                "{} is given more than once",
                flag(setting.key)
            )));
        }
        Ok(items.pop())
    }

    fn write(&self, setting: &Setting, config: &mut Row) {
        config.insert(
            setting.key.to_owned(),
            self.as_ref().map_or(Value::Null, Item::json),
        );
    }
}

impl<T: Item> Field for Vec<T> {
    fn declare(setting: Setting, all: &mut Vec<Setting>) {
        all.push(Setting {
            form: Form::Repeated,
            ..declared::<T>(setting)
        });
    }

    fn build(setting: &Setting, given: &Given) -> Result<Self, Usage> {
        let items = items(setting, given)?;
        if items.is_empty() && setting.is_required {
            Err(missing(setting))
        } else {
            Ok(items)
        }
    }

    fn write(&self, setting: &Setting, config: &mut Row) {
        config.insert(
            setting.key.to_owned(),
            self.iter().map(Item::json).collect(),
        );
    }
}

impl Field for bool {
    fn declare(setting: Setting, all: &mut Vec<Setting>) {
        all.push(Setting {
            form: Form::Switch,
            ..setting
        });
    }

    fn build(setting: &Setting, given: &Given) -> Result<Self, Usage> {
        let text = Option::<String>::build(setting, given)?;
        text.map_or(Ok(false), |text| {
            text.parse()
                .map_err(|_| Usage(format!("{} is true or false", flag(setting.key))))
        })
    }

    fn write(&self, setting: &Setting, config: &mut Row) {
        if !setting.is_hidden {
            config.insert(setting.key.to_owned(), Value::Bool(*self));
        }
    }
}

/// A field of this type is no setting. It gives its struct the host's hooks.
impl Field for Arc<Hooks> {
    fn declare(_: Setting, _: &mut Vec<Setting>) {}

    fn build(_: &Setting, given: &Given) -> Result<Self, Usage> {
        Ok(given.hooks.clone())
    }

    fn write(&self, _: &Setting, _: &mut Row) {}
}

impl Field for GivenKeys {
    fn declare(_: Setting, _: &mut Vec<Setting>) {}

    fn build(_: &Setting, given: &Given) -> Result<Self, Usage> {
        Ok(given.keys())
    }

    fn write(&self, _: &Setting, _: &mut Row) {}
}

/// A number from `low` to `high`. NaN is not among them.
pub(super) fn number_within(text: &str, [low, high]: [f64; 2]) -> Result<f64, String> {
    // Text that was copied from a paper has a typographic minus.
    let value = text
        .trim()
        .replace(['\u{2212}', '\u{2013}'], "-")
        .parse()
        .ok();
    value
        .filter(|value| (low..=high).contains(value))
        .ok_or(format!("expected a number from {low} to {high}"))
}

impl Item for f64 {
    fn parse(text: &str, setting: &Setting) -> Result<Self, String> {
        number_within(text, setting.range)
    }

    fn json(&self) -> Value {
        (*self).into()
    }
}

macro_rules! whole_numbers {
    ($($type:ty),*) => {$(
        impl Item for $type {
            fn parse(text: &str, setting: &Setting) -> Result<Self, String> {
                let [low, high] = setting.range.map(|bound| bound as Self);
                let value = text.trim().parse().ok().filter(|value| (low..=high).contains(value));
                value.ok_or(format!("expected a whole number from {low} to {high}"))
            }

            fn json(&self) -> Value {
                (*self).into()
            }
        }
    )*};
}
whole_numbers!(u8, u16, u32, u64, usize);

impl Item for String {
    fn parse(text: &str, _: &Setting) -> Result<Self, String> {
        Ok(text.to_owned())
    }

    fn json(&self) -> Value {
        self.clone().into()
    }
}

impl Item for PathBuf {
    const IS_PATH: bool = true;

    fn parse(text: &str, setting: &Setting) -> Result<Self, String> {
        Self::parse_os(text.as_ref(), setting)
    }

    fn parse_os(text: &OsStr, _: &Setting) -> Result<Self, String> {
        if text.is_empty() {
            Err("expected a path".to_owned())
        } else {
            Ok(text.into())
        }
    }

    /// Bytes that are not UTF-8 become replacement characters.
    fn json(&self) -> Value {
        self.to_string_lossy().into()
    }
}

/// Declares the words that a type is written as.
macro_rules! choices {
    ($type:ty { $($word:literal => $variant:ident),* $(,)? }) => {
        impl $crate::settings::Item for $type {
            const WORDS: &'static [&'static str] = &[$($word),*];

            fn parse(text: &str, _: &$crate::Setting) -> Result<Self, String> {
                match text {
                    $($word => Ok(Self::$variant),)*
                    _ => Err(format!("expected one of {}", Self::WORDS.join(", "))),
                }
            }

            fn json(&self) -> serde_json::Value {
                let words = [$(($word, Self::$variant)),*];
                words.into_iter().find(|(_, value)| value == self).map(|(word, _)| word).into()
            }
        }
    };
}
pub(crate) use choices;
