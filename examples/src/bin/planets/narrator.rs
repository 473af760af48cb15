//! Prints the tour's steps, and the requests that the source reports through `tracing`.

use std::fmt::{Debug, Display};
use std::io::{self, Write};

use tracing::field::{Field, Visit};
use tracing::subscriber::DefaultGuard;
use tracing::{Event, Subscriber};
use tracing_subscriber::layer::{Context, Layer, SubscriberExt};

/// Unlike `println!` it survives a closed pipe, so the tour still cleans up.
pub fn print(line: impl Display) {
    _ = writeln!(io::stdout(), "{line}");
}

pub fn step(title: &str) {
    print(format_args!("\n{title}"));
}

pub fn say(line: impl Display) {
    print(format_args!("  {line}"));
}

/// Prints this thread's requests until the guard is dropped.
pub fn show_requests() -> DefaultGuard {
    tracing::subscriber::set_default(tracing_subscriber::registry().with(Requests))
}

struct Requests;

impl<S: Subscriber> Layer<S> for Requests {
    fn on_event(&self, event: &Event<'_>, _: Context<'_, S>) {
        if event.metadata().target().starts_with("orbit_jsonapi") {
            let mut exchange = Exchange { request: String::new(), status: "no answer".to_owned() };
            event.record(&mut exchange);
            say(format_args!("  > {} -> {}", exchange.request, exchange.status));
        }
    }
}

struct Exchange {
    request: String,
    status: String,
}

impl Visit for Exchange {
    fn record_str(&mut self, field: &Field, value: &str) {
        if field.name() == "request" {
            value.clone_into(&mut self.request);
        }
    }

    fn record_debug(&mut self, field: &Field, value: &dyn Debug) {
        if field.name() == "status" {
            self.status = format!("{value:?}");
        }
    }
}
