//! PostgreSQL servers of a test's own, to restart, replicate and encrypt.

use std::{
    path::{Path, PathBuf},
    process::Command,
};

use tempfile::TempDir;

use crate::{process::free_port, service_url};

/// A server on loopback, which is stopped and removed when it is dropped.
pub struct Cluster {
    programs: PathBuf,
    folder: TempDir,
    port: u16,
}

impl Cluster {
    /// A server that is not running yet. None if `TEST_POSTGRES_BIN` does not name the folder of `initdb`.
    pub fn new() -> Option<Self> {
        let cluster = Self::empty(service_url("TEST_POSTGRES_BIN", "a PostgreSQL server of its own")?.into());
        cluster.shell("initdb --auth trust --username postgres --encoding UTF8 --locale C --no-sync --pgdata data");
        Some(cluster)
    }

    fn empty(programs: PathBuf) -> Self {
        let cluster = Self { programs, folder: tempfile::tempdir().unwrap(), port: free_port() };
        if is_root() {
            assert!(Command::new("chown").arg("postgres").arg(cluster.folder()).status().unwrap().success());
        }
        cluster
    }

    /// A running, streaming replica of this server.
    pub fn replica(&self) -> Self {
        let replica = Self::empty(self.programs.clone());
        replica.shell(&format!(
            "pg_basebackup --dbname {} --pgdata data --write-recovery-conf --checkpoint fast --no-sync",
            self.url()
        ));
        replica.start();
        replica
    }

    /// The URL of its database.
    pub fn url(&self) -> String {
        format!("postgres://postgres@127.0.0.1:{}/postgres", self.port)
    }

    /// Where [`Self::shell`] runs. The server's files are in `data`.
    pub fn folder(&self) -> &Path {
        self.folder.path()
    }

    /// Starts it, and waits until it answers.
    pub fn start(&self) {
        self.shell(&format!("pg_ctl start --wait --pgdata data --log log -o '-p {} -h 127.0.0.1 -k \"\" -c fsync=off -c shared_buffers=16MB'", self.port));
    }

    /// Stops it without a checkpoint or a word to its clients, as a crash would.
    pub fn crash(&self) {
        self.shell("pg_ctl stop --wait --pgdata data --mode immediate");
    }

    /// Runs a command as the server's owner.
    pub fn shell(&self, script: &str) {
        let output = self.command(script).output().unwrap();
        assert!(output.status.success(), "{script}: {}", String::from_utf8_lossy(&output.stderr));
    }

    fn command(&self, script: &str) -> Command {
        // PostgreSQL refuses to run as root.
        let words: &[&str] = if is_root() { &["runuser", "-u", "postgres", "--", "sh"] } else { &["sh"] };
        let mut command = Command::new(words[0]);
        command
            .args(&words[1..])
            .arg("-c")
            .arg(format!("PATH={}:$PATH; {script}", self.programs.display()))
            .current_dir(self.folder());
        command
    }
}

fn is_root() -> bool {
    Command::new("id").arg("-u").output().is_ok_and(|output| output.stdout == b"0\n")
}

impl Drop for Cluster {
    fn drop(&mut self) {
        let _ = self.command("pg_ctl stop --wait --pgdata data --mode immediate").output();
    }
}
