//! A tour of Orbit against a JSON:API server. `tour.rs` is the part to read.

mod arguments;
mod narrator;
mod tour;

use std::error::Error;
use std::process::ExitCode;

use orbit_examples::server::{self, DemoServer};

use arguments::{Command, Server, USAGE};

#[tokio::main(flavor = "current_thread")]
async fn main() -> ExitCode {
    let outcome = match arguments::parse(std::env::args_os().skip(1)) {
        Ok(Command::Help) => {
            narrator::print(USAGE);
            Ok(())
        }
        Ok(Command::Demo) => tour_demo_server().await,
        Ok(Command::Tour(server)) => tour::run(&server).await,
        Err(mistake) => {
            eprintln!("error: {mistake}\n\n{USAGE}");
            return ExitCode::from(2);
        }
    };
    outcome.inspect_err(|error| eprintln!("error: {error}")).map_or(ExitCode::FAILURE, |()| ExitCode::SUCCESS)
}

async fn tour_demo_server() -> Result<(), Box<dyn Error>> {
    let demo = DemoServer::start().await?;
    narrator::print(format_args!("The demo server listens on {}", demo.url()));
    tour::run(&Server { url: demo.url().to_owned(), dialect: server::dialect() }).await
}
