//! Asks the server at the URL in its first argument for every board, and prints how that ended and the most memory that
//! it took. The second argument is `jsonapi` or `rest`.

use std::error::Error;

use orbit_core::prelude::*;
use orbit_jsonapi::JsonApi;
use orbit_jsonapi::rest::{Rest, RestDialect};

#[derive(Model)]
struct Board {
    id: Id<Board>,
    #[attr]
    name: String,
    #[has_many]
    peers: HasMany<Board>,
}

#[tokio::main(flavor = "current_thread")]
async fn main() -> Result<(), Box<dyn Error>> {
    let [_, url, kind] = &Vec::from_iter(std::env::args())[..] else { return Err("usage: glutton URL KIND".into()) };
    let builder = Store::builder().model::<Board>().policy(FetchPolicy::ServerOnly);
    let builder = match kind.as_str() {
        "rest" => builder.source(Rest::builder(url).dialect(RestDialect::bare()).build()?),
        _ => builder.source(JsonApi::builder(url).build()?),
    };
    match builder.open().await?.query_all(Board::all()).await {
        Ok(boards) => println!("{} boards", boards.len()),
        Err(error) => println!("{error}"),
    }
    println!("{}", orbit_tests::peak_memory()?);
    Ok(())
}
