//! Runs the demo server until it is stopped. With a folder it also serves the web app, as for `examples/web/run`.

use std::path::Path;
use std::process::ExitCode;

use orbit_examples::server::DemoServer;

async fn start() -> Result<DemoServer, String> {
    let mut arguments = std::env::args().skip(1);
    let (Some(port), folder, None) = (arguments.next(), arguments.next(), arguments.next()) else {
        return Err("usage: demo-server PORT [FOLDER]".into());
    };
    let port = port.parse().map_err(|_| format!("`{port}` is not a port"))?;
    let started = match &folder {
        Some(folder) => DemoServer::start_with_site(port, Path::new(folder)).await,
        None => DemoServer::start_on(port).await,
    };
    let server = started.map_err(|error| format!("cannot serve on port {port}: {error}"))?;
    match folder {
        Some(_) => println!("The app is at {}/app/", server.url()),
        None => println!("The API is at {}", server.url()),
    }
    Ok(server)
}

#[tokio::main(flavor = "current_thread")]
async fn main() -> ExitCode {
    match start().await {
        Ok(_server) => std::future::pending().await,
        Err(problem) => {
            eprintln!("error: {problem}");
            ExitCode::FAILURE
        }
    }
}
