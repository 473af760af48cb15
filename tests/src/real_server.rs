//! Starts and stops the servers in `tests/servers`.

use std::net::{Ipv4Addr, SocketAddr, TcpStream};
use std::path::Path;
use std::process::{Child, Command, Stdio};
use std::time::{Duration, Instant};

use tempfile::TempDir;
use tokio::net::TcpSocket;

/// A first start installs the server's dependencies.
const PATIENCE: Duration = Duration::from_secs(300);

/// A server with fresh data. Dropping it ends its process.
#[derive(Debug)]
pub struct RealServer {
    url: String,
    process: Child,
    /// Holds the server's log and database, which a killed process cannot remove.
    _scratch: TempDir,
}

impl RealServer {
    /// Starts the server in the folder of this name, and waits until it listens. It panics if it does not.
    pub fn start(name: &str, options: &[&str]) -> Self {
        let (_reservation, address) = reserve_port();
        let script = Path::new(env!("CARGO_MANIFEST_DIR")).join("servers").join(name).join("start");
        let scratch = tempfile::tempdir().unwrap();
        let log = scratch.path().join("log");
        let process = Command::new(&script)
            .arg(address.port().to_string())
            .args(options)
            .env("TMPDIR", scratch.path())
            .stdin(Stdio::null())
            .stderr(std::fs::File::create(&log).unwrap())
            .spawn()
            .unwrap_or_else(|error| panic!("cannot run {}: {error}", script.display()));
        let mut server = Self { url: format!("http://{address}"), process, _scratch: scratch };

        let (began, log) = (Instant::now(), || std::fs::read_to_string(&log).unwrap_or_default());
        while TcpStream::connect(address).is_err() {
            if let Some(status) = server.process.try_wait().unwrap() {
                panic!("{name} ended with {status}; tests/servers/README.md says what it needs\n{}", log());
            }
            assert!(began.elapsed() < PATIENCE, "{name} did not listen within {PATIENCE:?}\n{}", log());
            std::thread::sleep(Duration::from_millis(50));
        }
        server
    }

    /// Without a slash at its end.
    pub fn url(&self) -> &str {
        &self.url
    }
}

/// While the socket is held, no other test is given its port, and the server can still listen on it.
fn reserve_port() -> (Option<TcpSocket>, SocketAddr) {
    let socket = TcpSocket::new_v4().unwrap();
    socket.set_reuseaddr(true).unwrap();
    socket.bind((Ipv4Addr::LOCALHOST, 0).into()).unwrap();
    let address = socket.local_addr().unwrap();
    // Only Linux lets two sockets share an address like this.
    (cfg!(target_os = "linux").then_some(socket), address)
}

impl Drop for RealServer {
    fn drop(&mut self) {
        // The start script replaces itself with the server, so this is the server's own process.
        _ = self.process.kill();
        _ = self.process.wait();
    }
}
