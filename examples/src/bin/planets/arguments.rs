//! The command line.

use std::ffi::OsString;

use orbit_jsonapi::Dialect;

pub const USAGE: &str = "\
Usage: planets [--url URL [--dialect django|standard]]

Walks a tour of Orbit, printing each step and the requests that it caused.
With no argument it starts a demo server on a free loopback port.

  --url URL       use this JSON:API server, which must have stars, planets, moons and tags;
                  the tour changes only records that it adds, and deletes them at the end
  --dialect NAME  how that server spells names, filters and pages [default: standard]
  -h, --help      print this text";

pub enum Command {
    Help,
    Demo,
    Tour(Box<Server>),
}

pub struct Server {
    pub url: String,
    pub dialect: Dialect,
}

pub fn parse(arguments: impl Iterator<Item = OsString>) -> Result<Command, String> {
    let mut arguments = arguments.map(|argument| argument.to_string_lossy().into_owned());
    let (mut url, mut dialect) = (None, None);
    while let Some(argument) = arguments.next() {
        let (flag, attached) = argument.split_once('=').map_or((&*argument, None), |(flag, rest)| (flag, Some(rest)));
        let mut value = || {
            let value = attached.map(str::to_owned).or_else(|| arguments.next());
            value.filter(|value| !value.starts_with("--")).ok_or_else(|| format!("`{flag}` needs a value"))
        };
        match flag {
            "-h" | "--help" => return Ok(Command::Help),
            "--url" => url = Some(value()?),
            "--dialect" => dialect = Some(dialect_named(&value()?)?),
            _ => return Err(format!("unknown argument `{flag}`")),
        }
    }
    match (url, dialect) {
        (None, None) => Ok(Command::Demo),
        (None, Some(_)) => Err("`--dialect` describes another server, so it needs `--url`".to_owned()),
        (Some(url), dialect) => Ok(Command::Tour(Box::new(Server { url, dialect: dialect.unwrap_or_default() }))),
    }
}

fn dialect_named(name: &str) -> Result<Dialect, String> {
    match name {
        "django" => Ok(Dialect::django()),
        "standard" => Ok(Dialect::standard()),
        _ => Err(format!("unknown dialect `{name}`; choose `django` or `standard`")),
    }
}
