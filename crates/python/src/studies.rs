//! The commands.

use std::collections::BTreeMap;
use std::ffi::OsString;
use std::path::PathBuf;
use std::sync::Arc;

use lossvis_app::{Feature, Features};
use lossvis_study::{
    Compare, Demo, Encode, Form, Gain, Hooks, Mend, Outcome, OwnPolicy, Per, Progress, Replay,
    Score, Scoring, Setting, Simulate, Study, Sweep, Trace, Tune, Watcher,
};
use numpy::{PyArray1, PyReadonlyArray1};
use pyo3::prelude::*;
use pyo3::types::{PyBytes, PyDict};
use serde_json::{Value, json};

use crate::errors::{failure, of_study, usage};
use crate::policy::PythonPolicy;
use crate::worker::Call;

type Given = Vec<(String, OsString)>;

struct Command {
    name: &'static str,
    settings: fn() -> Vec<Setting>,
    run: fn(Given, Hooks, &dyn Progress) -> Result<Outcome, lossvis_study::Error>,
}

const COMMANDS: [Command; 12] = [
    Command::of::<Simulate>("simulate"),
    Command::of::<Compare>("compare"),
    Command::of::<Tune>("tune"),
    Command::of::<Score>("score"),
    Command::of::<Per>("per"),
    Command::of::<Gain>("gain"),
    Command::of::<Sweep>("sweep"),
    Command::of::<Trace>("trace"),
    Command::of::<Replay>("replay"),
    Command::of::<Encode>("encode"),
    Command::of::<Mend>("mend"),
    Command::of::<Demo>("demo"),
];

impl Command {
    const fn of<S: Study>(name: &'static str) -> Self {
        Self {
            name,
            settings: S::describe,
            run: |given, hooks, progress| S::with_hooks(given, hooks)?.run(progress),
        }
    }

    fn find(name: &str) -> PyResult<&'static Self> {
        let known = COMMANDS.iter().find(|command| command.name == name);
        known.ok_or_else(|| usage(format!("there is no command `{name}`")))
    }
}

/// The names of the commands.
#[pyfunction]
pub(crate) fn commands() -> Vec<&'static str> {
    COMMANDS.iter().map(|command| command.name).collect()
}

/// The settings of a command, as JSON.
#[pyfunction]
pub(crate) fn describe(command: &str) -> PyResult<String> {
    let settings = (Command::find(command)?.settings)();
    let listed = settings
        .iter()
        .filter(|setting| !setting.is_hidden)
        .map(|setting| {
            json!({
                "key": setting.key,
                "alias": setting.alias,
                "help": setting.help,
                "default": setting.default,
                "words": setting.words,
                "placeholder": setting.placeholder,
                "is_switch": setting.form == Form::Switch,
                "is_repeated": setting.form == Form::Repeated,
                "is_positional": setting.is_positional,
                "is_path": setting.is_path,
            })
        });
    Ok(listed.collect::<Value>().to_string())
}

/// `function` takes an array for each feature, and gives one of scores.
fn scoring(function: Py<PyAny>, call: Arc<Call>) -> Arc<Scoring> {
    Arc::new(move |slices: &[Features]| {
        call.call_python(|py| {
            let columns = PyDict::new(py);
            for &feature in Feature::ALL {
                let values = slices.iter().map(|slice| f64::from(slice[feature]));
                columns.set_item(feature.name(), PyArray1::from_iter(py, values))?;
            }
            let scores = function.bind(py).call1((columns,))?;
            Ok(scores
                .extract::<PyReadonlyArray1<'_, f64>>()?
                .as_array()
                .to_vec())
        })
    })
}

/// `sink` takes the picture on screen and its reference, each as its bytes and their shape.
fn watcher(sink: Py<PyAny>, is_rgb: bool, call: Arc<Call>) -> Watcher {
    Watcher::new(move |shown, reference| {
        let pictures = [shown, reference].map(|picture| {
            if is_rgb {
                let (bytes, [width, height]) = picture.to_rgb(usize::MAX).map_err(failure)?;
                return Ok((bytes, vec![height, width, 3]));
            }
            let luma = picture.luma();
            let rows: Vec<&[u8]> = (0..luma.height()).map(|y| luma.row(y)).collect();
            PyResult::Ok((rows.concat(), vec![luma.height(), luma.width()]))
        });
        call.call_python(|py| {
            pictures
                .into_iter()
                .try_for_each(|picture| sink.call1(py, picture?).map(drop))
        });
    })
}

/// The `lossvis` command, which the file `program` starts. Gives its exit status.
#[pyfunction]
pub(crate) fn command_line(py: Python<'_>, program: PathBuf, arguments: Vec<OsString>) -> u8 {
    py.detach(|| lossvis_cli::run(program, arguments))
}

/// Runs a command. Gives its JSON document, its text and its figures.
#[pyfunction]
pub(crate) fn run(
    command: &str,
    given: Given,
    files: BTreeMap<PathBuf, Bound<'_, PyBytes>>,
    policies: Vec<(String, Py<PyAny>)>,
    scorer: Option<(String, Py<PyAny>)>,
    sink: Option<(Py<PyAny>, bool)>,
    console: &Bound<'_, PyAny>,
) -> PyResult<(String, String, Vec<String>)> {
    let command = Command::find(command)?;
    let call = Arc::new(Call::default());
    let own_policy = |(name, factory): (String, Py<PyAny>)| {
        let call = call.clone();
        OwnPolicy {
            name,
            make: Arc::new(move |seed| Box::new(PythonPolicy::new(&factory, call.clone(), seed))),
        }
    };

    let mut hooks = Hooks::default();
    hooks.files = files
        .into_iter()
        .map(|(name, bytes)| (name, bytes.as_bytes().into()))
        .collect();
    hooks.policies = policies.into_iter().map(own_policy).collect();
    hooks.scorer = scorer.map(|(name, function)| (name, scoring(function, call.clone())));
    hooks.watcher = sink.map(|(sink, is_rgb)| watcher(sink, is_rgb, call.clone()));
    hooks.wants_figures = true;

    call.clone().run_user_code(console, move || {
        let mut outcome = (command.run)(given, hooks, &*call).map_err(of_study)?;
        let figures = outcome.figures().map_err(of_study)?;
        let text = std::mem::take(&mut outcome.text);
        let mut document = Vec::new();
        outcome.write_json(&mut document).map_err(failure)?;
        Ok((String::from_utf8(document).map_err(failure)?, text, figures))
    })
}
