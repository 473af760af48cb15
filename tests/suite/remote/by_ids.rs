//! More ids than one page or one URL holds.

use orbit_core::Result;
use orbit_core::prelude::*;
use orbit_jsonapi::Dialect;
use serde_json::json;

use crate::support::paged_server::{PagedServer, Style};
use crate::support::pages::{numbers, planets, walk};
use crate::support::stubs::{over_json_api, scripted, targets};
use crate::support::*;

fn by_ids(ids: impl IntoIterator<Item = usize>) -> Query<Planet> {
    Planet::by_ids(ids.into_iter().map(|id| id.to_string()))
}

#[tokio::test]
async fn ids_are_split_by_the_largest_page() -> Result<()> {
    let server = PagedServer { cap: 3, ..PagedServer::plain(9, Style::Number) };
    let stub = server.start().await;
    let store = over_json_api(&stub, Dialect::standard().paging(server.paging().max_size(3))).open().await?;
    let query = by_ids([8, 1, 77, 2, 8, 5]);
    let found = store.query(&query).await?;
    assert_eq!((numbers(found.ids()), found.is_partial(), found.total()), (vec![8, 1, 2, 5], false, Some(4)));
    let mut asked = targets(&stub);
    asked.sort();
    assert_eq!(asked, ["/planets?filter[id]=2,5&size=2", "/planets?filter[id]=8,1,77&size=3"]);
    assert_eq!(numbers(store.query_all(&query).await?.ids()), [8, 1, 2, 5]);
    assert_eq!(walk(store.pages(query.limit(2))).await?.concat().len(), 4);
    Ok(())
}

#[tokio::test]
async fn ids_are_followed_through_the_pages_of_a_server_with_a_silent_cap() -> Result<()> {
    for (style, has_links) in [(Style::Number, true), (Style::Offset, false), (Style::Cursor, false)] {
        let server = PagedServer { cap: 4, has_links, has_total: !has_links, ..PagedServer::plain(20, style) };
        let stub = server.start().await;
        let store = over_json_api(&stub, server.dialect()).open().await?;
        let found = store.query(by_ids((11..=21).rev())).await?;
        assert_eq!((numbers(found.ids()), found.is_partial()), (Vec::from_iter((11..=20).rev()), false));
        assert_eq!(stub.requests().len(), 3);
    }
    Ok(())
}

#[tokio::test]
async fn ids_are_split_to_fit_the_longest_url() -> Result<()> {
    let server = PagedServer::plain(999, Style::Offset);
    for (dialect, limit, requests) in [(server.dialect(), 2048, 2), (server.dialect().max_url_length(450), 450, 9)] {
        let stub = server.start().await;
        let store = over_json_api(&stub, dialect).open().await?;
        assert_eq!(numbers(store.query(by_ids(100..=999)).await?.ids()), Vec::from_iter(100..=999));
        let lengths =
            Vec::from_iter(stub.requests().iter().map(|request| stub.url().len() + request.line.len() - "GET ".len()));
        assert!(lengths.iter().all(|length| *length <= limit) && lengths.len() == requests, "{lengths:?}");
    }
    Ok(())
}

#[tokio::test]
async fn a_server_that_ignores_the_ids_is_not_read_to_its_end() -> Result<()> {
    let (stub, store) =
        scripted(Dialect::standard(), [json!({"data": planets(1..=3), "links": {"next": "?page=2"}})]).await;
    assert_eq!(numbers(store.query(by_ids([3, 2])).await?.ids()), [3, 2]);
    assert_fails(store.query(by_ids([3, 40])).await, ErrorKind::Unsupported, &["not to filter by id"]);
    assert_eq!(stub.requests().len(), 2);
    Ok(())
}
