//! A server in a process of its own, to kill.

use std::{
    io::{self, BufRead, BufReader},
    net::SocketAddr,
    process::{Child, Command, ExitStatus, Stdio},
};

use rest_runtime::serde_json::Value;

use crate::http::{Reply, send};

/// A program that serves at `ADDRESS`. It is killed when it is dropped.
pub struct Process {
    /// Where it listens. It stays the same over restarts.
    pub address: SocketAddr,
    command: Command,
    child: Child,
}

/// A port below those that the system hands out, so that no connection takes it while its server is down.
pub fn free_port() -> u16 {
    std::iter::repeat_with(|| fastrand::u16(12_000..25_000))
        .find(|port| std::net::TcpListener::bind(("127.0.0.1", *port)).is_ok())
        .unwrap()
}

impl Process {
    /// Starts it, and waits until it says that it serves.
    pub async fn start(program: &str, arguments: &[&str], variables: &[(&str, &str)]) -> Self {
        let (address, mut command) = (SocketAddr::from(([127, 0, 0, 1], free_port())), Command::new(program));
        command
            .args(arguments)
            .envs(variables.iter().copied())
            .env("ADDRESS", address.to_string())
            .stdout(Stdio::piped())
            .stderr(Stdio::null());
        Self { address, child: spawn(&mut command).await, command }
    }

    /// `kill -9`.
    pub fn crash(&mut self) {
        let _ = self.child.kill().and(self.child.wait());
    }

    /// Kills it if it runs, and starts it again.
    pub async fn crash_and_restart(&mut self) {
        self.crash();
        self.child = spawn(&mut self.command).await;
    }

    /// Such as `STOP`, which freezes it, and `CONT`.
    pub fn signal(&self, name: &str) {
        assert!(
            Command::new("sh").arg("-c").arg(format!("kill -{name} {}", self.child.id())).status().unwrap().success()
        );
    }

    /// Sends SIGTERM, and waits for the end.
    pub async fn terminate(&mut self) -> ExitStatus {
        self.signal("TERM");
        crate::eventually("the server stops", async || self.child.try_wait().unwrap().is_some()).await;
        self.child.wait().unwrap()
    }

    /// The most memory that it has had, in KiB. None where `/proc` does not say.
    pub fn peak_memory(&self) -> Option<u64> {
        let status = std::fs::read_to_string(format!("/proc/{}/status", self.child.id())).ok()?;
        status.lines().find_map(|line| line.strip_prefix("VmHWM:"))?.trim().trim_end_matches(" kB").parse().ok()
    }

    /// POSTs JSON.
    pub async fn post(&self, path: &str, body: &str) -> io::Result<Reply> {
        send(self.address, "POST", path, &[], body.as_bytes()).await
    }

    /// Every row of a collection.
    pub async fn rows(&self, path: &str) -> Vec<Value> {
        let mut rows = Vec::new();
        for page in 0.. {
            let reply = send(self.address, "GET", &format!("{path}?size=1000&page={page}"), &[], b"").await.unwrap();
            let mut page: Value = reply.body.parse().unwrap();
            rows.append(
                page["_embedded"].as_object_mut().and_then(|rels| rels.values_mut().next()?.as_array_mut()).unwrap(),
            );
            if page["_links"].get("next").is_none() {
                break;
            }
        }
        rows
    }
}

async fn spawn(command: &mut Command) -> Child {
    let mut child = command.spawn().unwrap();
    let (mut lines, (started, has_started)) =
        (BufReader::new(child.stdout.take().unwrap()).lines(), tokio::sync::oneshot::channel());
    std::thread::spawn(move || {
        let _ = started.send(lines.by_ref().map_while(Result::ok).any(|line| line.starts_with("Serving")));
        lines.for_each(drop);
    });
    assert!(has_started.await.unwrap(), "{command:?} did not start");
    child
}

impl Drop for Process {
    fn drop(&mut self) {
        self.crash();
    }
}
