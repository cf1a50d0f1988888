//! Sweeps through a stand-in for `sbatch`, and on a real one-node Slurm, which listens on loopback
//! only.

use std::net::TcpListener;
use std::os::unix::fs::PermissionsExt;
use std::process::Stdio;

use crate::support::*;

#[test]
#[ignore = "needs Slurm and munge"]
fn a_job_array_gives_the_same_bytes_as_one_run() {
    let folder = Folder::new();
    let word = |line: &str| {
        String::from_utf8(succeed(folder.program("sh", "-c").arg(line)))
            .unwrap()
            .trim()
            .to_owned()
    };

    let (top, user, host) = (
        folder.path("").display().to_string(),
        word("id -un"),
        word("uname -n | cut -d. -f1"),
    );
    let [controller, node] = [(); 2]
        .map(|()| TcpListener::bind("127.0.0.1:0").unwrap())
        .map(|listener| listener.local_addr().unwrap().port());
    let settings = format!(
        "ClusterName=test\nSlurmctldHost={host}(127.0.0.1)\nSlurmctldPort={controller}\nSlurmdPort={node}\nSlurmUser={user}\nSlurmdUser={user}\n\
         AuthInfo=socket={top}munge.socket\nStateSaveLocation={top}state\nSlurmdSpoolDir={top}spool\nSlurmctldPidFile={top}controller.pid\n\
         SlurmdPidFile={top}node.pid\nProctrackType=proctrack/linuxproc\nTaskPlugin=task/none\nMpiDefault=none\nMailProg=/bin/true\n\
         CommunicationParameters=NoCtldInAddrAny,NoInAddrAny\nSelectType=select/cons_tres\nSelectTypeParameters=CR_CPU\nReturnToService=2\n\
         SlurmdParameters=config_overrides\nSchedulerParameters=sched_interval=1\nNodeName={host} NodeAddr=127.0.0.1 CPUs=2\nPartitionName=only Nodes={host}\n"
    );

    folder.write("slurm.conf", settings);
    folder.write("munge.key", [7; 128]);
    for (name, mode) in [("", 0o755), ("munge.key", 0o600)] {
        std::fs::set_permissions(folder.path(name), PermissionsExt::from_mode(mode)).unwrap();
    }

    let in_cluster = |mut command: std::process::Command| {
        command.env("SLURM_CONF", folder.path("slurm.conf")).env(
            "PATH",
            format!("{}:/usr/sbin", std::env::var("PATH").unwrap()),
        );
        command
    };

    let daemon = |program: &str, line: &str| {
        let log = std::fs::File::create(folder.path(&format!("{program}.log"))).unwrap();
        Running::start(
            in_cluster(folder.program(program, line))
                .stdout(Stdio::null())
                .stderr(log),
        )
    };

    let _munge = daemon(
        "munged",
        &format!(
            "--foreground --force --socket={top}munge.socket --key-file={top}munge.key \
             --pid-file={top}munge.pid --seed-file={top}munge.seed"
        ),
    );

    wait_until("munge", || folder.path("munge.socket").exists());
    let _daemons = [daemon("slurmctld", "-D"), daemon("slurmd", "-D")];
    let ask = |program: &str, line: &str| {
        String::from_utf8(
            in_cluster(folder.program(program, line))
                .output()
                .unwrap()
                .stdout,
        )
        .unwrap()
    };
    wait_until("an idle node", || {
        ask("sinfo", "--noheader --format=%t").trim() == "idle"
    });

    let (plan, out) = (
        "my \"plans\"/it's $(touch hacked).toml",
        "100%a `touch hacked` \\ results",
    );
    folder.write(plan, crate::sweep::PLAN);
    succeed(folder.lossvis("sweep --out whole").arg(plan));
    let mut submit = in_cluster(folder.lossvis("sweep --json --slurm --shards 3"));

    // There is no default partition, so the jobs are taken only if the extra options reach sbatch.
    let jobs: serde_json::Value = serde_json::from_slice(&succeed(submit.args([
        plan,
        "--out",
        out,
        "--",
        "--partition=only",
        "--comment=two words",
        "--hold",
        "--quiet",
        "--array=0-2%1",
    ])))
    .unwrap();

    // The jobs run the plan as it was submitted.
    folder.write(plan, "no plan any more");
    let [array, report] =
        ["array_job", "report_job"].map(|job| rows(&jobs)[0][job].as_str().unwrap());
    assert!(ask("scontrol", &format!("show job {array}")).contains("ArrayTaskThrottle=1"));
    ask("scontrol", &format!("release {array},{report}"));
    wait_until("the jobs", || ask("squeue", "--noheader").is_empty());
    let report = ask("scontrol", &format!("show job {report}"));
    assert!(
        report.contains("JobState=COMPLETED") && report.contains("Comment=two words"),
        "{report}{}",
        folder.text("slurmd.log")
    );
    assert_eq!(
        folder.read(&format!("{out}/results.csv")),
        folder.read("whole/results.csv")
    );
    assert!(
        folder
            .text(&format!("{out}/logs/report.log"))
            .contains("Report: ")
            && folder.path(&format!("{out}/logs/shard-2.log")).exists()
    );
    assert!(!folder.path("hacked").exists());
}

/// Notes each call's arguments and script, and answers as Slurm does when it has a choice of
/// clusters.
const SBATCH: &str = r#"#!/bin/sh
echo "$@" >> calls
cat > "job-$(wc -l < calls | tr -d ' ').sh"
case " $* " in *" --quiet "* | *" -Q "* | *" --test-only "*) exit ;; esac
echo "A greeting from the site"
case "$*" in *--clusters*) echo "41;b" ;; *) echo 41 ;; esac
"#;

/// Submits with `flags`, and returns the folder and the arguments of each call.
fn submitted(flags: &str) -> (Folder, Vec<String>) {
    let folder = Folder::new();
    folder.write("plans/grid.toml", crate::sweep::PLAN);
    folder.write("bin/sbatch", SBATCH);
    std::fs::set_permissions(folder.path("bin/sbatch"), PermissionsExt::from_mode(0o755)).unwrap();
    let path = format!(
        "{}:{}",
        folder.path("bin").display(),
        std::env::var("PATH").unwrap()
    );
    succeed(
        folder
            .lossvis(&format!("sweep plans/grid.toml --out out --slurm {flags}"))
            .env("PATH", path),
    );
    let calls = folder.text("calls").lines().map(str::to_owned).collect();
    (folder, calls)
}

#[test]
fn the_users_options_for_sbatch_keep_their_meaning() {
    for array in ["--array=0-1%1", "--array 0-1%1", "-a 0-1%1", "-a0-1%1"] {
        let (folder, calls) = submitted(&format!("-- {array}"));
        assert!(
            calls[0].ends_with("--array=0-1%1") && !calls[1].contains("0-1"),
            "{calls:?}"
        );
        assert!(folder.text("job-1.sh").contains("_ID/2"));
    }

    for quiet in ["--quiet", "-Q", "-QH"] {
        assert!(submitted(&format!("-- {quiet}")).1[1].ends_with("--dependency=afterany:41"));
    }
    assert!(submitted("-- --clusters=a,b").1[1].ends_with("--dependency=afterany:41 --clusters=b"));
    assert_eq!(submitted("-- --test-only").1.len(), 1);
    assert!(!submitted("-- -o my.log").0.text("job-1.sh").contains(">>"));

    let (folder, _) = submitted("");
    folder.assert_refused(
        "sweep plans/grid.toml --out out --slurm --shards 2 -- --array=0-5",
        1,
        &["up to 5", "2 shards"],
    );
}

#[test]
fn jobs_run_the_plan_as_it_was_submitted() {
    let (folder, _) = submitted("--shards 1");
    folder.json("sweep plans/grid.toml --out whole");
    folder.write("plans/grid.toml", "input = 'another.264'");
    for job in ["job-1.sh", "job-2.sh"] {
        succeed(folder.program("sh", job).env("SLURM_ARRAY_TASK_ID", "0"));
    }
    assert_eq!(
        folder.read("out/results.csv"),
        folder.read("whole/results.csv")
    );
}
