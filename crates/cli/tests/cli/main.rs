//! The `lossvis` binary, as users run it. FFmpeg's command is the outside check.

mod commands;
mod inputs;
mod live;
mod real_media;
mod report;
mod simulate;
mod slurm;
mod support;
mod sweep;
