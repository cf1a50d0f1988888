//! What is known of one setting.

/// How many values a setting takes.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Form {
    /// One.
    Single,
    /// `true` or `false`; as a flag, none.
    Switch,
    /// Any number, by being given again.
    Repeated,
}

/// The declaration of one setting.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Setting {
    /// Its name, with underscores.
    pub key: &'static str,
    /// What it means.
    pub help: &'static str,
    /// The group that it is listed in, if any.
    pub group: Option<&'static str>,
    /// How many values it takes.
    pub form: Form,
    /// What stands for its value in a usage line.
    pub placeholder: Option<&'static str>,
    /// Its value if none is given.
    pub default: Option<&'static str>,
    /// The words that it takes; empty if it takes others.
    pub words: &'static [&'static str],
    /// Another name for it.
    pub alias: Option<&'static str>,
    /// Its letter, as a short flag.
    pub letter: Option<char>,
    /// Whether it must be given.
    pub is_required: bool,
    /// Whether a command takes it by its position, without a flag.
    pub is_positional: bool,
    /// Whether its value may start with a minus.
    pub is_signed: bool,
    /// Whether it is kept out of help and `config`.
    pub is_hidden: bool,
    /// Whether it names a file or a folder.
    pub is_path: bool,
    pub(crate) is_comma_separated: bool,
    pub(crate) range: [f64; 2],
    pub(crate) requires: Option<&'static str>,
    pub(crate) conflicts: &'static [&'static str],
}

/// These are the words of `#[setting(...)]`.
impl Setting {
    pub(crate) fn new(key: &'static str, help: &'static str, group: Option<&'static str>) -> Self {
        Self {
            key,
            help: help.trim(),
            group,
            form: Form::Single,
            placeholder: None,
            default: None,
            words: &[],
            alias: None,
            letter: None,
            is_required: false,
            is_positional: false,
            is_signed: false,
            is_hidden: false,
            is_path: false,
            is_comma_separated: false,
            range: [0.0, f64::INFINITY],
            requires: None,
            conflicts: &[],
        }
    }

    pub(crate) fn default(mut self, text: &'static str) -> Self {
        self.default = Some(text);
        self
    }

    pub(crate) fn range(mut self, low: impl Into<f64>, high: impl Into<f64>) -> Self {
        self.range = [low.into(), high.into()];
        self
    }

    pub(crate) fn shown_as(mut self, placeholder: &'static str) -> Self {
        self.placeholder = Some(placeholder);
        self
    }

    pub(crate) fn alias(mut self, key: &'static str) -> Self {
        self.alias = Some(key);
        self
    }

    pub(crate) fn letter(mut self, letter: char) -> Self {
        self.letter = Some(letter);
        self
    }

    pub(crate) fn positional(mut self) -> Self {
        self.is_positional = true;
        self.is_required = true;
        self
    }

    /// For one that is positional, and may be left out all the same.
    pub(crate) fn optional(mut self) -> Self {
        self.is_required = false;
        self
    }

    pub(crate) fn signed(mut self) -> Self {
        self.is_signed = true;
        self
    }

    pub(crate) fn hidden(mut self) -> Self {
        self.is_hidden = true;
        self
    }

    pub(crate) fn comma_separated(mut self) -> Self {
        self.is_comma_separated = true;
        self
    }

    pub(crate) fn requires(mut self, key: &'static str) -> Self {
        self.requires = Some(key);
        self
    }

    pub(crate) fn conflicts(mut self, keys: &'static [&'static str]) -> Self {
        self.conflicts = keys;
        self
    }
}

/// Tells the user that a setting changes nothing here, and why.
pub(crate) fn warn_unused(key: &str, cause: &str) {
    tracing::warn!("{} has no effect: {cause}", flag(key));
}

/// A setting as messages name it.
pub(crate) fn flag(key: &str) -> String {
    format!("--{}", key.replace('_', "-"))
}
