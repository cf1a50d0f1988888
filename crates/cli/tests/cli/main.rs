//! The `lossvis` binary, as users run it. FFmpeg's command is the outside check.

mod call;
mod captures;
mod channels;
mod closed_loop;
mod commands;
mod generated;
mod inputs;
mod live;
mod nr_link;
mod odd_streams;
mod paths;
mod pixels;
mod real_media;
mod real_time;
mod references;
mod released;
mod replay;
mod report;
mod search;
mod simulate;
mod slurm;
mod stored;
mod support;
mod sweep;
mod timing;
