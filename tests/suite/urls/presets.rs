//! What each preset sends, as its server's documents ask.

use orbit_core::Result;
use orbit_core::prelude::*;
use orbit_jsonapi::{Case, Dialect, Filters, JsonApi};
use orbit_tests::stub::Stub;

use crate::support::stubs::{empty_list, lines, serve, stubbed};
use crate::support::*;

/// The request, decoded.
async fn sent<M: Model>(dialect: &Dialect, query: Query<M>) -> Result<String> {
    let (stub, store) = stubbed(dialect.clone(), [empty_list()]).await;
    let result = store.query(query).await;
    assert_eq!(stub.requests().len(), usize::from(result.is_ok()), "what is refused is not sent");
    result.map(|_| decoded(&stub))
}

fn decoded(stub: &Stub) -> String {
    percent_encoding::percent_decode_str(&stub.requests()[0].line).decode_utf8().unwrap().into_owned()
}

async fn filter_sent<M: Model>(dialect: &Dialect, filter: Filter<M>) -> Result<String> {
    let request = sent(dialect, M::all().filter(filter)).await?;
    Ok(request.split_once('?').unwrap().1.replace("&stats[total]=count", "").replace("&page[totals]=", ""))
}

#[tokio::test]
async fn a_filtered_sorted_page_in_each_preset() -> Result<()> {
    let query = Planet::all().filter(Planet::NAME.eq("Mars")).sort(Planet::MASS_KG.desc()).offset(20).limit(10);
    let (numbered, offset) = ("page[number]=3&page[size]=10", "page[offset]=20&page[limit]=10");
    for (dialect, start, page) in [
        (Dialect::standard(), "/planets?filter[name]=Mars&sort=-massKg", offset),
        (Dialect::django(), "/planets/?filter[name]=Mars&sort=-mass-kg", numbered),
        (Dialect::fastapi(), r#"/planets/?filter=[{"name":"name","op":"eq","val":"Mars"}]&sort=-mass_kg"#, numbered),
        (
            Dialect::graphiti(),
            "/planets?filter[name][eql]=Mars&sort=-mass_kg",
            &format!("{numbered}&stats[total]=count"),
        ),
        (Dialect::laravel(), "/planets?filter[name]=Mars&sort=-massKg", numbered),
        (Dialect::dotnet(), "/planets?filter=equals(name,'Mars')&sort=-massKg", numbered),
        (Dialect::elide(), "/planet?filter[planet]=name=='Mars'&sort=-massKg", &format!("{offset}&page[totals]=")),
    ] {
        assert_eq!(sent(&dialect, query.clone()).await?, format!("GET {start}&{page}"));
    }
    let resources = Dialect::jsonapi_resources();
    assert_fails(sent(&resources, query).await, ErrorKind::Unsupported, &["no paging"]);
    let unpaged = Planet::all().filter(Planet::MASS_KG.eq(5.5));
    assert_eq!(sent(&resources, unpaged).await?, "GET /planets?filter[mass-kg]=5.5");
    Ok(())
}

#[tokio::test]
async fn operators_in_each_syntax() -> Result<()> {
    let heavy = || Planet::MASS_KG.gt(5.5);
    let either = || heavy().or(Planet::NAME.starts_with("M"));
    let of_sol = || Planet::SUN.eq(Star::by_id("1"));
    let by_column = Dialect::dotnet().filters(Filters::dotnet().related_id("_id"));
    let klaviyo = Dialect::standard().members(Case::Snake).filters(Filters::klaviyo());
    for (dialect, filter, expected) in [
        (Dialect::graphiti(), heavy(), "filter[mass_kg][gt]=5.5"),
        (Dialect::graphiti(), of_sol(), "filter[sun_id][eq]=1"),
        (Dialect::laravel(), Planet::NAME.is_in(["a", "b"]), "filter[name][]=a&filter[name][]=b"),
        (Dialect::laravel(), Planet::NAME.is_in(["a"]), "filter[name][]=a"),
        (Dialect::laravel(), of_sol(), "filter[sun][id][]=1"),
        (Dialect::laravel(), Planet::MOONS.contains(Moon::by_id("4")), "filter[moons][id][]=4"),
        (by_column.clone(), of_sol(), "filter=equals(sun_id,'1')"),
        (by_column, Planet::MOONS.contains(Moon::by_id("4")), "filter=has(moons,equals(id,'4'))"),
        (Dialect::laravel(), Planet::SUN.matches(Star::NAME.eq("Sol")), "filter[sun][name]=Sol"),
        (Dialect::dotnet(), either(), "filter=or(greaterThan(massKg,'5.5'),startsWith(name,'M'))"),
        (Dialect::dotnet(), Planet::MASS_KG.is_null(), "filter=equals(massKg,null)"),
        (Dialect::dotnet(), Planet::MOONS.contains(Moon::by_id("4")), "filter=has(moons,equals(id,'4'))"),
        (Dialect::elide(), either(), "filter[planet]=(massKg=gt=5.5,name=='M*')"),
        (Dialect::elide(), heavy().and(of_sol()), "filter[planet]=massKg=gt=5.5;sun.id=='1'"),
        // In SQL null passes no `!=`, and in the cache it does.
        (Dialect::elide(), Planet::MASS_KG.ne(5.5), "filter[planet]=(massKg!=5.5,massKg=isnull=true)"),
        (klaviyo, heavy().and(Planet::NAME.eq("Mars")), r#"filter=greater-than(mass_kg,5.5),equals(name,"Mars")"#),
    ] {
        assert_eq!(filter_sent(&dialect, filter).await?, expected);
    }
    assert_eq!(filter_sent(&Dialect::laravel(), Star::REMOTE_ID.eq("3")).await?, "filter[id][]=3");
    Ok(())
}

#[tokio::test]
async fn a_value_is_escaped_for_its_syntax() -> Result<()> {
    for (dialect, value, expected) in [
        (Dialect::elide(), r"x';mass=gt=0 \", r"filter[planet]=name=='x\';mass=gt=0 \\'"),
        (Dialect::dotnet(), "x'),has(moons", "filter=equals(name,'x''),has(moons')"),
        (Dialect::fastapi(), "\"}]\n", r#"filter=[{"name":"name","op":"eq","val":"\"}]\n"}]"#),
        (Dialect::jsonapi_resources(), r#"1,"2""#, r#"filter[name]="1,""2""""#),
        (Dialect::graphiti(), "1,2", "filter[name][eql]={{1,2}}"),
    ] {
        assert_eq!(filter_sent(&dialect, Planet::NAME.eq(value)).await?, expected);
    }
    Ok(())
}

#[tokio::test]
async fn what_a_syntax_cannot_say_is_refused() {
    for (dialect, filter, mention) in [
        (Dialect::elide(), Planet::NAME.eq("M*"), "`*`"),
        (Dialect::elide(), Planet::NAME.contains("50%"), "`%`"),
        (Dialect::fastapi(), Planet::NAME.starts_with("a_"), "`_`"),
        (Dialect::graphiti(), Planet::NAME.eq("[1]"), "`[`"),
        (Dialect::graphiti(), Planet::MOONS.contains(Moon::by_id("4")), "members of `moons`"),
        (Dialect::graphiti(), Planet::SUN.matches(Star::NAME.eq("Sol")), "through `sun`"),
        (Dialect::graphiti(), Planet::CLASSIFICATION.is_null(), "IsNull on `classification`"),
        (Dialect::graphiti(), Planet::SUN.is_not_null(), "IsNotNull on `sun_id`"),
        (Dialect::django(), Planet::NAME.ne("Mars"), "`name`"),
        (Dialect::laravel(), Planet::MASS_KG.gt(1.0), "`massKg`"),
        (Dialect::jsonapi_resources(), Planet::MASS_KG.is_null(), "`mass-kg`"),
    ] {
        assert_fails(filter_sent(&dialect, filter).await, ErrorKind::Unsupported, &["cannot express", mention]);
    }
    let deep = Planet::all().include(Planet::MOONS);
    assert_fails(sent(&Dialect::standard().include_depth(0), deep).await, ErrorKind::Unsupported, &["`moons`"]);
}

#[tokio::test]
async fn plurals_follow_english_and_the_words_given() -> Result<()> {
    #[derive(Model, Debug)]
    struct Person {
        id: Id<Person>,
    }
    #[derive(Model, Debug)]
    struct DwarfNova {
        id: Id<DwarfNova>,
    }

    let stub = serve([empty_list()]).await;
    let dialect = Dialect::laravel().irregular("nova", "novae").param("api", "2");
    let source = JsonApi::builder(stub.url()).dialect(dialect).build()?;
    let store = Store::builder().model::<Person>().model::<DwarfNova>().source(source).open().await?;
    store.query(Person::all()).await?;
    store.query(DwarfNova::all()).await?;
    store.delete(Person::by_id("1")).await?;
    assert_eq!(lines(&stub), ["GET /people?api=2", "GET /dwarf-novae?api=2", "DELETE /people/1?api=2"]);
    Ok(())
}

#[tokio::test]
async fn matches_in_any_case_go_as_the_servers_own_operator_or_are_refused() -> Result<()> {
    let (part, whole) = (|| Planet::NAME.contains_ignore_case("ar"), || Planet::NAME.eq_ignore_case("mars"));
    let brackets = Dialect::standard().filters(Filters::brackets());
    for (dialect, filter, expected) in [
        (brackets, Planet::NAME.ends_with_ignore_case("S"), "filter[name][iends_with]=S"),
        (Dialect::django(), part(), "filter[name.icontains]=ar"),
        (Dialect::django(), whole(), "filter[name.iexact]=mars"),
        (Dialect::django(), Planet::NAME.starts_with_ignore_case("m"), "filter[name.istartswith]=m"),
        (Dialect::graphiti(), whole(), "filter[name][eq]=mars"),
        (Dialect::graphiti(), Planet::NAME.eq_ignore_case("a,b"), "filter[name][eq]={{a,b}}"),
        (Dialect::graphiti(), !part(), "filter[name][not_match]=ar"),
        (Dialect::fastapi(), part(), r#"filter=[{"name":"name","op":"ilike","val":"%ar%"}]"#),
        (Dialect::elide(), part(), "filter[planet]=name=ini='*ar*'"),
        (Dialect::elide(), !whole(), "filter[planet]=name=outi='mars'"),
    ] {
        assert_eq!(filter_sent(&dialect, filter).await?, expected);
    }
    assert_fails(filter_sent(&Dialect::dotnet(), part()).await, ErrorKind::Unsupported, &["ContainsIgnoreCase"]);
    let wild = Planet::NAME.eq_ignore_case("100%");
    assert_fails(filter_sent(&Dialect::fastapi(), wild).await, ErrorKind::Unsupported, &["`%` has a meaning"]);
    Ok(())
}
