//! The command line.

use std::collections::BTreeMap;
use std::ffi::OsString;
use std::path::PathBuf;

use orbit_core::store::Resolution;

pub const USAGE: &str = "\
Usage: farm [OPTIONS] COMMAND

A field app for farmOS. An edit is stored at once, and sent when the server is within reach.
With no --url it uses a small stand-in of its own. ASSET is a number, a name or a UUID.

Commands:
  list                   list the assets
  search TEXT            list those whose name or animal type has TEXT in it
  rename ASSET NAME      give an asset a new name
  set-type ASSET TYPE    set an animal's type, which is created if there is none of that name
      --must-exist         fail, and do not create it
  add-photo ASSET FILE   attach an image
      --alt TEXT           what it shows [default: the asset's name]
  outbox                 list the edits that the server does not have yet
  retry ENTRY            send a failed entry again
  keep ENTRY WHOSE       settle a clash with someone else's edit: keep mine, or theirs
  discard ENTRY          drop an entry, and its photo
  sync                   send every edit, and fetch what has changed

Options, each of which may also be a variable, such as FARM_URL or FARM_CLIENT_ID:
  --data FOLDER          where to keep everything [default: farm-data]
  --url URL              a farmOS site; /api is added, unless it ends in that or in /jsonapi
  --user NAME            the account, with --password
  --password TEXT        better given as FARM_PASSWORD
  --login HOW            session, oauth or basic [default: session]
  --client-id ID         for oauth [default: farm]
  --client-secret TEXT   for oauth; with no --user, the client itself logs in
  --scope SCOPE          for oauth [default: farm_manager]
  --token TEXT           an OAuth access token, in place of a login

  --offline              do not try the server
  -h, --help             print this text";

const SETTINGS: [&str; 9] =
    ["data", "url", "user", "password", "login", "client-id", "client-secret", "scope", "token"];

pub enum Command {
    List(String),
    Rename { asset: String, name: String },
    SetType { asset: String, name: String, must_exist: bool },
    AddPhoto { asset: String, file: PathBuf, alt: Option<String> },
    Outbox,
    Retry(i64),
    Resolve(i64, Resolution),
    Discard(i64),
    Sync,
}

pub struct Settings {
    pub data: PathBuf,
    /// `None` for the stand-in.
    pub url: Option<String>,
    pub login: Login,
    pub is_offline: bool,
}

pub enum Login {
    Nobody,
    Token(String),
    Session(Account),
    Basic(Account),
    OAuth { account: Option<Account>, client_id: String, client_secret: Option<String>, scope: String },
}

pub struct Account {
    pub user: String,
    pub password: String,
}

type Options = BTreeMap<String, String>;

/// `None` if help is wanted.
pub fn parse(arguments: impl Iterator<Item = OsString>) -> Result<Option<(Settings, Command)>, String> {
    let text = |argument: OsString| argument.into_string().map_err(|argument| format!("{argument:?} is not UTF-8"));
    let mut arguments = arguments.map(text).collect::<Result<Vec<_>, _>>()?.into_iter();
    let (mut words, mut options) = (Vec::new(), options_from_variables());
    while let Some(argument) = arguments.next() {
        let (flag, attached) = argument.split_once('=').map_or((&*argument, None), |(flag, rest)| (flag, Some(rest)));
        match flag.strip_prefix("--") {
            Some("help") => return Ok(None),
            None if flag == "-h" => return Ok(None),
            None => words.push(argument.clone()),
            Some("") => words.extend(&mut arguments),
            Some(name @ ("offline" | "must-exist")) if attached.is_none() => {
                options.insert(name.to_owned(), String::new());
            }
            Some(name) if name == "alt" || SETTINGS.contains(&name) => {
                let value =
                    attached.map(str::to_owned).or_else(|| arguments.next().filter(|next| !next.starts_with("--")));
                options.insert(name.to_owned(), value.ok_or_else(|| format!("`{flag}` needs a value"))?);
            }
            Some(_) => return Err(format!("unknown option `{argument}`")),
        }
    }
    let Some((name, operands)) = words.split_first() else { return Ok(None) };
    let command = command(name, operands, &mut options)?;
    if let Some(stray) = ["alt", "must-exist"].into_iter().find(|option| options.contains_key(*option)) {
        return Err(format!("`{name}` takes no `--{stray}`"));
    }
    let data = options.remove("data").unwrap_or_else(|| "farm-data".to_owned()).into();
    let (url, is_offline) = (options.remove("url"), options.contains_key("offline"));
    Ok(Some((Settings { data, url, is_offline, login: login(options)? }, command)))
}

fn options_from_variables() -> Options {
    let read = |name: &str| std::env::var(format!("FARM_{}", name.to_uppercase().replace('-', "_"))).ok();
    let given = SETTINGS.into_iter().filter_map(|name| Some((name.to_owned(), read(name)?)));
    given.filter(|(_, value)| !value.is_empty()).collect()
}

fn command(name: &str, operands: &[String], options: &mut Options) -> Result<Command, String> {
    let entry =
        |text: &String| text.parse().map_err(|_| format!("`{text}` is not an entry's number; see `farm outbox`"));
    let name_in = |text: &String| match text.trim() {
        "" => Err("a name cannot be blank".to_owned()),
        name => Ok(name.to_owned()),
    };
    Ok(match (name, operands) {
        ("list", []) => Command::List(String::new()),
        ("search", [text]) => Command::List(text.clone()),
        ("rename", [asset, name]) => Command::Rename { asset: asset.clone(), name: name_in(name)? },
        ("set-type", [asset, name]) => {
            let must_exist = options.remove("must-exist").is_some();
            Command::SetType { asset: asset.clone(), name: name_in(name)?, must_exist }
        }
        ("add-photo", [asset, file]) => {
            Command::AddPhoto { asset: asset.clone(), file: file.into(), alt: options.remove("alt") }
        }
        ("outbox", []) => Command::Outbox,
        ("retry", [number]) => Command::Retry(entry(number)?),
        ("keep", [number, whose]) => match whose.as_str() {
            "mine" => Command::Resolve(entry(number)?, Resolution::KeepOurs),
            "theirs" => Command::Resolve(entry(number)?, Resolution::TakeTheirs),
            _ => return Err(format!("keep `mine` or `theirs`, not `{whose}`")),
        },
        ("discard", [number]) => Command::Discard(entry(number)?),
        ("sync", []) => Command::Sync,
        _ => {
            let mut forms = USAGE.lines().filter_map(|line| line.strip_prefix("  ")?.split("  ").next());
            return Err(match forms.find(|form| !name.is_empty() && form.split(' ').next() == Some(name)) {
                Some(form) => format!("write `farm {form}`, with quotes around anything that has a space"),
                None => format!("unknown command `{name}`"),
            });
        }
    })
}

fn login(mut options: Options) -> Result<Login, String> {
    if let Some(token) = options.remove("token") {
        return Ok(Login::Token(token));
    }
    let account = match (options.remove("user"), options.remove("password")) {
        (Some(user), Some(password)) => Some(Account { user, password }),
        (Some(_), None) if !options.contains_key("offline") => return Err("`--user` needs a `--password`".to_owned()),
        _ => None,
    };
    let (how, client_secret) = (options.remove("login"), options.remove("client-secret"));
    Ok(match (how.as_deref().unwrap_or("session"), account) {
        ("session", Some(account)) => Login::Session(account),
        ("basic", Some(account)) => Login::Basic(account),
        ("oauth", account) if account.is_some() || client_secret.is_some() => {
            let mut setting = |name, default: &str| options.remove(name).unwrap_or_else(|| default.to_owned());
            let (client_id, scope) = (setting("client-id", "farm"), setting("scope", "farm_manager"));
            Login::OAuth { account, client_id, client_secret, scope }
        }
        ("session" | "basic" | "oauth", _) => Login::Nobody,
        (other, _) => return Err(format!("unknown login `{other}`; choose `session`, `oauth` or `basic`")),
    })
}
