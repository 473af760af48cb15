//! Redmine, with the dialect of the manual's recipe.

use chrono::NaiveDate;
use orbit_core::Result;
use orbit_core::prelude::*;
use orbit_jsonapi::rest::{Rest, RestDialect};
use orbit_jsonapi::{Filters, Operator, Paging, Sorting};
use orbit_tests::real_server::RealServer;

use crate::support::assert_fails;

#[derive(Model, Debug, Clone, PartialEq)]
struct Project {
    id: Id<Project>,
    #[attr]
    name: String,
    #[attr]
    identifier: String,
    #[has_many(inverse = project)]
    issues: HasMany<Issue>,
}

#[derive(Model, Debug, Clone, PartialEq)]
struct Issue {
    id: Id<Issue>,
    #[attr]
    subject: String,
    #[attr]
    start_date: Option<NaiveDate>,
    #[has_one(inverse = issues)]
    project: HasOne<Project>,
}

pub fn schema() -> Schema {
    Schema::of::<Issue>().unwrap()
}

// The manual has this function too, word for word.
pub fn redmine() -> RestDialect {
    let filters = Filters::none()
        .with_field("issue.id", Operator::In, "issue_id")
        .with_field("project", Operator::Equal, "project_id")
        .with_field("subject", Operator::ContainsIgnoreCase, "subject=~{value}")
        .with_field("start_date", Operator::Gte, "start_date=>={value}")
        .with_field("start_date", Operator::Lte, "start_date=<={value}")
        .reserved("|")
        .wildcards(" ")
        .unfiltered("status_id", "*");
    let sorting = Sorting::keys("sort={field}", "sort={field}:desc").without("project.name").without("identifier");
    RestDialect::active_model()
        .path_suffix(".json")
        .filters(filters)
        .sorting(sorting.nulls_first(true))
        .paging(Paging::offset("offset", "limit").server_size(25).max_size(100).total("meta.total_count"))
}

pub fn source(server: &RealServer, dialect: RestDialect) -> Rest {
    Rest::builder(server.url()).header("X-Redmine-API-Key", "testonly").dialect(dialect).build().unwrap()
}

#[test]
fn the_manual_has_the_dialect_that_is_tested() {
    let (_, tested) = include_str!("redmine.rs").split_once("pub fn redmine").unwrap();
    assert!(include_str!("../../../docs/servers.md").contains(tested.split_once("\n}").unwrap().0));
}

#[tokio::test]
#[cfg_attr(not(feature = "interop"), ignore = "needs Redmine")]
async fn issues_are_read_and_written() -> Result<()> {
    let server = RealServer::start("redmine", &[]);
    let open =
        || Store::builder().model::<Issue>().source(source(&server, redmine())).policy(FetchPolicy::ServerOnly).open();
    let (store, other) = (open().await?, open().await?);
    assert_eq!(store.query_all(Issue::all()).await?.len(), 130, "closed ones too");
    let last = store.query(Issue::all().sort(Issue::SUBJECT.desc()).offset(1).limit(2).include(Issue::PROJECT)).await?;
    assert_eq!((last[0].subject.as_str(), last.total()), ("Issue 129", Some(130)));
    assert_eq!(store.cache().find(last[0].id.related(Issue::PROJECT))?.identifier, "rover", "it is embedded in brief");
    assert_eq!(store.query_all(Project::by_id("1").related(Project::ISSUES)).await?.len(), 65);
    assert_eq!(store.query(Issue::by_ids((1..=115).map(|n| n.to_string()))).await?.len(), 115);
    assert_eq!(store.query(Issue::all().filter(Issue::SUBJECT.contains_ignore_case("07"))).await?.len(), 12);

    let project = Project::builder().name("Orbiter").identifier("orbiter").build();
    let issue = Issue::builder().subject("Fuel & fire").project(&project.id).build();
    store.update(Transform::new().add(&project).add(&issue)).await?.confirmed().await?;
    let mut draft = Draft::new(other.find(Issue::by_id("131")).await?);
    assert_eq!((draft.subject.as_str(), draft.project.id().and_then(Id::remote)), ("Fuel & fire", Some("3")));

    draft.subject.clear();
    assert_fails(other.save(&mut draft).await, ErrorKind::Invalid, &["subject"]);
    assert_eq!(draft.errors().on(Issue::SUBJECT).next().unwrap().message(), "cannot be blank");
    draft.subject = "Fuel".into();
    other.save(&mut draft).await?;
    assert_eq!(store.find(&issue.id).await?.subject, "Fuel");
    store.delete(&issue.id).await?;
    assert_eq!(other.query(Issue::by_id("131")).await?, None);
    Ok(())
}
