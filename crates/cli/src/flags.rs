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
    S::new(given)
}
