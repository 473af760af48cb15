//! Opening the store on a farm's server, or on the stand-in.

use orbit_core::prelude::*;
use orbit_core::storage::Sqlite;
use orbit_examples::stand_in::{PASSWORD, StandIn, USER};
use orbit_jsonapi::http::{Credentials, DrupalSession, OAuth};
use orbit_jsonapi::{Dialect, JsonApi, PublishedSchema};

use crate::Result;
use crate::arguments::{Account, Login, Settings};

/// Nodes are the assets of a Drupal that is no farmOS.
const TYPES: [&str; 4] = ["asset--", "node--", "taxonomy_term--animal_type", "file--file"];

/// The outbox is paused, so that only a command that means to sends anything.
pub async fn open(settings: &Settings, renews_schema: bool) -> Result<(Store, Option<StandIn>)> {
    let folder = &settings.data;
    std::fs::create_dir_all(folder).map_err(|error| format!("cannot make `{}`: {error}", folder.display()))?;
    // Each server has a file of its own, so that no edit can reach another.
    let api = settings.url.as_deref().map(api_of);
    let name = api.as_deref().map_or_else(|| "stand-in".to_owned(), file_name_for);
    let storage = Sqlite::new(folder.join(format!("{name}.db")));

    let last_address = folder.join("stand-in.url");

    // Farms differ in their kinds of asset, so the models are the server's own, kept for offline starts.
    let policy = if renews_schema { FetchPolicy::ServerThenCache } else { FetchPolicy::CacheFirst };
    // The folder is one person's, and opens offline with no login.
    let (builder, mut stand_in) = (Store::builder().published_schema(policy).storage(storage).single_user(), None);
    let builder = match api {
        _ if settings.is_offline => builder,
        Some(api) => builder.source(source(&api, &settings.login)?),
        None => {
            let server = stand_in.insert(StandIn::start(folder.join("stand-in.json")).await?);
            let login = Login::Session(Account { user: USER.to_owned(), password: PASSWORD.to_owned() });
            // It has another port in each run.
            let api = api_of(server.url());
            let earlier = std::fs::read_to_string(&last_address).unwrap_or_default();
            builder.source(source(&api, &login)?).server_moved(earlier, api)
        }
    };
    let store = builder.open().await.map_err(|error| match error.kind() {
        ErrorKind::Config if settings.is_offline => {
            "nothing is stored yet; run `farm sync` once while online".to_owned()
        }
        _ => error.to_string(),
    })?;
    store.outbox().pause();
    if let Some(server) = &stand_in {
        std::fs::write(last_address, api_of(server.url()))?;
    }
    Ok((store, stand_in))
}

fn api_of(site: &str) -> String {
    let site = site.trim_end_matches('/');
    if site.ends_with("/api") || site.ends_with("/jsonapi") { site.to_owned() } else { format!("{site}/api") }
}

fn file_name_for(api: &str) -> String {
    let address = api.split_once("://").map_or(api, |(_, address)| address);
    address.replace(|letter: char| !letter.is_alphanumeric() && !matches!(letter, '.' | '-'), "_")
}

fn source(api: &str, login: &Login) -> Result<JsonApi> {
    let dialect = Dialect::drupal().published_schema(PublishedSchema::drupal().only(TYPES));
    let source = JsonApi::builder(api).dialect(dialect);
    let source = match login {
        Login::Nobody => source,
        Login::Token(token) => source.bearer(token),
        Login::Basic(Account { user, password }) => source.credentials(Credentials::basic(user, password)),
        Login::Session(Account { user, password }) => source.login(DrupalSession::new().password(user, password)),
        Login::OAuth { account, client_id, client_secret, scope } => {
            let mut oauth = OAuth::new("../oauth/token", client_id).scope(scope);
            if let Some(secret) = client_secret {
                oauth = oauth.client_secret(secret);
            }
            source.login(match account {
                Some(Account { user, password }) => oauth.password(user, password),
                None => oauth.client_credentials(),
            })
        }
    };
    Ok(source.build()?)
}
