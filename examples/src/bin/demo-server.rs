//! Runs the demo server, with the web app, until it is stopped. `examples/web/run` starts it.

use std::path::Path;
use std::process::ExitCode;

use orbit_examples::server::DemoServer;

async fn start() -> Result<DemoServer, String> {
    let arguments: Vec<String> = std::env::args().skip(1).collect();
    let [port, folder] = arguments.as_slice() else { return Err("usage: demo-server PORT FOLDER".into()) };
    let port = port.parse().map_err(|_| format!("`{port}` is not a port"))?;
    let started = DemoServer::start_with_site(port, Path::new(folder)).await;
    started.map_err(|error| format!("cannot serve on port {port}: {error}"))
}

#[tokio::main(flavor = "current_thread")]
async fn main() -> ExitCode {
    match start().await {
        Ok(server) => {
            println!("The app is at {}/app/", server.url());
            std::future::pending().await
        }
        Err(problem) => {
            eprintln!("error: {problem}");
            ExitCode::FAILURE
        }
    }
}
