//! Settings as flags.

use std::ffi::OsString;

use clap::{Arg, ArgAction, ArgMatches};
use lossvis_study::{Error, Form, Setting, Settings};

fn with_dashes(key: &str) -> String {
    key.replace('_', "-")
}

fn help(setting: &Setting) -> String {
    let mut help = setting.help.to_owned();
    if let Some(default) = setting.default {
        help += &format!(" [default: {default}]");
    }
    if !setting.words.is_empty() {
        help += &format!(" [possible values: {}]", setting.words.join(", "));
    }
    help
}

/// The flag of one setting. It only collects text: defaults, ranges and conflicts are the study's
/// to know.
pub(crate) fn flag(setting: &Setting) -> Arg {
    let mut flag = Arg::new(setting.key)
        .help(help(setting))
        .required(setting.is_required)
        .hide(setting.is_hidden);
    if !setting.is_positional {
        flag = flag
            .long(with_dashes(setting.key))
            .short(setting.letter)
            .aliases(setting.alias.map(with_dashes));
    }

    if let Some(group) = setting.group {
        flag = flag.help_heading(group);
    }
    if setting.form == Form::Switch {
        return flag.action(ArgAction::SetTrue);
    }

    flag.action(if setting.form == Form::Repeated {
        ArgAction::Append
    } else {
        ArgAction::Set
    })
    .value_name(
        setting
            .placeholder
            .map_or(setting.key.to_uppercase(), str::to_owned),
    )
    .value_parser(clap::value_parser!(OsString))
    .allow_hyphen_values(setting.is_signed)
}

/// The settings that these flags give.
pub(crate) fn settings<S: Settings>(matches: &ArgMatches) -> Result<S, Error> {
    S::new(given::<S>(matches))
}

/// The words of a command line that gives them again, in the same directory.
pub(crate) fn words<S: Settings>(matches: &ArgMatches) -> Vec<OsString> {
    let settings = S::describe();
    let word = |(key, text): (&str, OsString)| {
        let setting = settings
            .iter()
            .find(|setting| setting.key == key)
            .expect("it was given");
        let mut word = OsString::from(format!("--{}", with_dashes(key)));
        if setting.is_positional {
            // A name may start with a dash.
            let lead = if text.as_encoded_bytes().starts_with(b"-") {
                "./"
            } else {
                ""
            };
            word = lead.into();
            word.push(text);
        } else if setting.form != Form::Switch {
            word.push("=");
            word.push(text);
        }
        word
    };
    given::<S>(matches).into_iter().map(word).collect()
}

fn given<S: Settings>(matches: &ArgMatches) -> Vec<(&'static str, OsString)> {
    let mut given = Vec::new();
    for Setting { key, form, .. } in S::describe() {
        if form == Form::Switch {
            given.extend(matches.get_flag(key).then(|| (key, OsString::from("true"))));
        } else {
            given.extend(
                matches
                    .get_many::<OsString>(key)
                    .into_iter()
                    .flatten()
                    .map(|text| (key, text.clone())),
            );
        }
    }
    given
}
