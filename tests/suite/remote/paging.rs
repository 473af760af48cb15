//! Each way in which a JSON:API server pages.

use orbit_core::Result;
use orbit_core::prelude::*;
use orbit_core::query::{Cursor, Direction, RawQuery, RawSort, Target};
use orbit_jsonapi::{Dialect, JsonApi, Paging};
use orbit_tests::stub::Reply;
use serde_json::json;

use crate::support::paged_server::{PagedServer, Style};
use crate::support::pages::{numbers, planets, resources, walk};
use crate::support::stubs::{over_json_api, scripted, serve, targets};
use crate::support::*;

fn paged(paging: Paging) -> Dialect {
    Dialect::standard().paging(paging)
}

#[tokio::test]
async fn every_kind_of_server_gives_each_record_once_though_each_page_is_resumed_from_text() -> Result<()> {
    let mut random = fastrand::Rng::with_seed(6);
    for round in 0..200 {
        let style = [Style::Offset, Style::Number, Style::NumberFromZero, Style::Cursor][round % 4];
        let is_404_past_end = matches!(style, Style::Number | Style::NumberFromZero) && random.bool();
        let (count, cap, size) = (random.usize(0..13), random.usize(2..9), random.usize(1..9));
        let server =
            PagedServer { count, style, cap, has_links: random.bool(), has_total: random.bool(), is_404_past_end };
        let paging = if random.bool() { server.paging().max_size(cap) } else { server.paging() };
        let stub = server.start().await;
        let store = over_json_api(&stub, paged(paging.clone())).open().await?;

        let (mut seen, mut saved) = (Vec::new(), None::<String>);
        loop {
            let cursor = saved.map(|text| text.parse::<Cursor>()).transpose()?;
            let page = store.pages(Planet::all().limit(size)).resume(cursor).next().await.unwrap()?;
            seen.extend(numbers(page.ids()));
            saved = page.cursor().map(Cursor::to_string);
            if saved.is_none() {
                break;
            }
            assert_eq!(page.total(), server.has_total.then_some(count as u64));
        }
        assert_eq!(seen, Vec::from_iter(1..=count), "pages of {size} from {server:?} with {paging:?}");
        // The walk asks for an empty page only if the server gives no sign of where the list ends.
        let mut spare = usize::from(!(server.has_links || server.has_total || style == Style::Cursor));
        // If that is answered with 404, a probe and a repeat show it to be the API's.
        spare += 2 * spare * usize::from(server.is_404_past_end);
        assert!(stub.requests().len() <= count.div_ceil(size.min(cap)).max(1) + spare, "{:?}", targets(&stub));
    }
    Ok(())
}

#[tokio::test]
async fn a_walk_may_start_at_an_offset() -> Result<()> {
    for style in [Style::Offset, Style::Number, Style::NumberFromZero] {
        let server = PagedServer::plain(9, style);
        let stub = server.start().await;
        let store = over_json_api(&stub, server.dialect()).open().await?;
        assert_eq!(walk(store.pages(Planet::all().offset(4).limit(2))).await?, [vec![5, 6], vec![7, 8], vec![9]]);
    }
    let (_stub, store) = scripted(paged(Paging::cursor_profile()), []).await;
    assert_fails(store.query(Planet::all().offset(4)).await, ErrorKind::Unsupported, &["by cursor"]);
    assert_fails(walk(store.pages(Planet::all().offset(4))).await, ErrorKind::Unsupported, &["by cursor"]);
    Ok(())
}

#[tokio::test]
async fn the_size_is_the_limit_or_else_the_dialects() -> Result<()> {
    let offset = || Paging::offset("page[offset]", "page[limit]");
    for (paging, query, expected) in [
        (offset(), Planet::all(), "/planets"),
        (offset().max_size(50), Planet::all(), "/planets?page[limit]=50"),
        (offset().max_size(50).default_size(20), Planet::all(), "/planets?page[limit]=20"),
        (offset().max_size(50).default_size(20), Planet::all().limit(500), "/planets?page[limit]=50"),
        (Paging::none(), Planet::all().limit(5), "/planets"),
    ] {
        let (stub, store) = scripted(paged(paging), [json!({"data": planets(1..=2)})]).await;
        assert_eq!(store.query_all(query).await?.len(), 2);
        assert_eq!(targets(&stub), [expected]);
    }
    Ok(())
}

#[tokio::test]
async fn short_and_empty_pages_go_on_while_there_is_a_link() -> Result<()> {
    let page = |data, next: &str| json!({"data": data, "links": {"next": {"href": next}}});
    let last = json!({"data": planets([9]), "links": {"self": {"href": "/planets?p=5"}}});
    let pages = [
        page(planets([1]), "?p=2"),
        page(planets([]), "/v2/list?p=3"),
        page(planets([]), "more?p=4"),
        page(planets([5, 6]), "?p=5"),
        last,
    ];
    let (stub, store) = scripted(Dialect::standard(), pages).await;
    assert_eq!(walk(store.pages(Planet::all().limit(2))).await?, [vec![1], vec![], vec![], vec![5, 6], vec![9]]);
    assert_eq!(
        targets(&stub),
        ["/planets?page[limit]=2", "/planets?p=2", "/v2/list?p=3", "/v2/more?p=4", "/v2/more?p=5"]
    );
    Ok(())
}

#[tokio::test]
async fn the_cursor_profile() -> Result<()> {
    let links = json!({"prev": "/planets?page[before]=a", "next": "/planets?page[after]=b&page[size]=2"});
    let first = json!({"data": planets([1, 2]), "links": links, "meta": {"page": {"total": 4}}});
    let last = json!({"data": planets([3, 4]), "links": {"prev": "/planets?page[before]=c", "next": null}});
    let (stub, store) = scripted(paged(Paging::cursor_profile()), [first, last.clone(), last]).await;
    let all = store.query_all(Planet::all().limit(2)).await?;
    assert_eq!((numbers(all.ids()), all.total()), (vec![1, 2, 3, 4], Some(4)));
    assert_eq!(targets(&stub), ["/planets?page[size]=2", "/planets?page[after]=b&page[size]=2"]);
    // The profile lets even the first page link to one before it.
    assert_eq!(store.query_all(Planet::all()).await?.len(), 2);
    Ok(())
}

#[tokio::test]
async fn a_cursor_from_meta_stays_text() -> Result<()> {
    let paging = Paging::cursor("page[cursor]", "page[count]").next_cursor("meta.next").total("links.meta.total");
    let page = |id, next| json!({"data": planets([id]), "meta": {"next": next}, "links": {"meta": {"total": "3"}}});
    let pages = [page(1, json!("a+b/c==&x=1")), page(2, json!(77)), page(3, json!(""))];
    let (stub, store) = scripted(paged(paging), pages).await;
    assert_eq!(store.query_all(Planet::all().sort(Planet::NAME.asc())).await?.total(), Some(3));
    let later = ["/planets?sort=name&page[cursor]=a%2Bb%2Fc%3D%3D%26x%3D1", "/planets?sort=name&page[cursor]=77"];
    assert_eq!(targets(&stub)[1..], later);
    Ok(())
}

#[tokio::test]
async fn a_total_is_read_only_where_the_dialect_says() -> Result<()> {
    let document = json!({"data": planets([1, 2]), "meta": {"count": 2, "total": 7}});
    let (_stub, store) = scripted(Dialect::standard(), [document.clone()]).await;
    assert_eq!(store.query(Planet::all()).await?.total(), None);
    let (_stub, store) = scripted(paged(Paging::none().total("meta.total")), [document]).await;
    let page = store.query(Planet::all()).await?;
    assert_eq!((page.total(), page.is_partial()), (Some(7), true));
    assert_fails(store.query_all(Planet::all()).await, ErrorKind::Unsupported, &["no way to ask for the rest"]);

    for (paging, mention) in
        [(Paging::none().total("total"), "`meta.`"), (Paging::none().next_cursor("meta.next"), "`Paging::cursor`")]
    {
        let source = JsonApi::builder("http://localhost").dialect(paged(paging)).build().unwrap();
        assert_fails(store_on(source).open().await, ErrorKind::Config, &[mention]);
    }
    Ok(())
}

#[tokio::test]
async fn a_404_ends_only_numbered_pages_and_never_on_the_first() -> Result<()> {
    let first = Reply::new(200, json!({"data": planets([1]), "links": {"next": "?page=2"}}));
    let open = async |dialect| {
        let stub = serve([first.clone(), Reply::new(404, json!({"errors": [{"detail": "Invalid page."}]}))]).await;
        (over_json_api(&stub, dialect).open().await.unwrap(), stub)
    };
    let (store, _stub) = open(Dialect::django()).await;
    assert_eq!(store.query_all(Planet::all()).await?.len(), 1);
    assert_fails(store.query_all(Planet::all()).await, ErrorKind::NotFound, &["404"]);
    let (store, _stub) = open(Dialect::standard()).await;
    assert_fails(store.query_all(Planet::all()).await, ErrorKind::NotFound, &["page=2"]);
    Ok(())
}

#[tokio::test]
async fn a_link_to_another_origin_is_not_followed_but_can_be_rebased() -> Result<()> {
    let other = serve([Reply::new(200, json!({"data": []}))]).await;
    let first = json!({"data": planets([1]), "links": {"next": format!("{}/inner/planets?page=2", other.url())}});
    let pages = [first, json!({"data": planets([2])})];
    let (_stub, store) = scripted(Dialect::standard(), pages.clone()).await;
    assert_fails(store.query_all(Planet::all()).await, ErrorKind::Refused, &[other.url()]);

    let (stub, store) = scripted(paged(Paging::none().rebases_links(true)), pages).await;
    assert_eq!(store.query_all(Planet::all()).await?.len(), 2);
    assert_eq!(targets(&stub), ["/planets", "/planets?page=2"]);
    assert!(other.requests().is_empty());
    Ok(())
}

#[tokio::test]
async fn several_models_go_one_collection_after_another() -> Result<()> {
    let both = RawQuery::new(Target::Records { models: vec!["moon".into(), "planet".into()], ids: None });
    let pages = [
        json!({"data": resources("moons", [4]), "links": {"next": "?page=2"}}),
        json!({"data": resources("moons", [2])}),
        json!({"data": planets([3])}),
    ];
    let (stub, store) = scripted(Dialect::standard(), pages).await;
    let sorted = both.sort(RawSort::new("name", Direction::Ascending));
    let all = store.query_all(sorted).await?;
    assert_eq!(Vec::from_iter(all.ids().iter().filter_map(|id| id.remote())), ["2", "3", "4"]);
    assert_eq!(targets(&stub), ["/moons", "/moons?page=2", "/planets"]);
    Ok(())
}

#[tokio::test]
async fn links_and_meta_are_readable_at_every_level_and_outlast_a_related_read() -> Result<()> {
    let moons = json!({
        "data": [{"type": "moons", "id": "7", "meta": {"at": "identifier"}}],
        "links": {"related": "/planets/1/moons"},
        "meta": {"at": "relationship"},
    });
    let planet = json!({
        "type": "planets", "id": "1", "attributes": {"name": "Earth"}, "relationships": {"moons": moons},
        "links": {"self": "/planets/1"}, "meta": {"at": "resource"},
    });
    let document = json!({"data": [planet], "links": {"self": "/planets"}, "meta": {"at": "document"}});
    let stub =
        serve([document.clone(), document, json!({"data": resources("moons", [7])})].map(|body| Reply::new(200, body)))
            .await;
    let store = store_on(JsonApi::builder(stub.url()).build()?).open().await?;
    let text =
        |note: Option<&orbit_core::record::Value>, name| note.unwrap().get(name).unwrap().decode::<String>().unwrap();

    for mut pages in [store.pages(Planet::all()).uncached(), store.pages(Planet::all())] {
        let page = pages.next().await.unwrap()?;
        let (row, moons) = (page.cache().row(&page[0].id).unwrap(), &page[0].moons);
        let metas = [page.meta(), row.meta(), moons.meta(), moons.member_meta(&moons.ids()[0])];
        assert_eq!(metas.map(|meta| text(meta, "at")), ["document", "resource", "relationship", "identifier"]);
        let links = [text(page.links(), "self"), text(row.links(), "self"), text(moons.links(), "related")];
        assert_eq!(links, ["/planets", "/planets/1", "/planets/1/moons"]);
    }
    store.query_all(Planet::by_id("1").related(Planet::MOONS)).await?;
    let moons = store.cache().find(Planet::by_id("1"))?.moons;
    assert_eq!(text(moons.member_meta(&moons.ids()[0]), "at"), "identifier");
    Ok(())
}
