//! Writes, each checked by what another client then sees.

use orbit_core::Result;
use orbit_core::prelude::*;
use orbit_examples::models::{Moon, Planet, Star, Tag};

use super::Feature::*;
use super::{Server, messages, numbers, sorted};
use crate::support::assert_fails;

pub async fn server_made_ids(server: &Server) -> Result<()> {
    let store = server.store().await;
    let mars = Planet::builder().name("Mars").sun(Star::by_id("1")).build();
    let phobos = Moon::builder().name("Phobos").planet(&mars.id).build();
    let receipt = store.apply(Transform::new().add(&mars).add(&phobos))?;
    assert_eq!(store.cache().find(&mars.id)?.remote_id, None);
    receipt.confirmed().await?;

    let id = store.cache().find(&mars.id)?.remote_id.unwrap();
    assert_eq!(store.find(Planet::by_id(&*id)).await?.id, mars.id);
    let seen = server.planet(&id).await?;
    assert_eq!(seen.sun.id().unwrap().remote(), Some("1"));
    assert_eq!(seen.moons.ids()[0].remote(), store.cache().remote_id(&phobos.id).as_deref());

    let mut rogue = Draft::new(Planet::builder().name("Rogue").build());
    store.save(&mut rogue).await?;
    assert_eq!(server.planet(rogue.id.remote().unwrap()).await?.name, "Rogue");
    assert_eq!(store.query(rogue.id.related(Planet::SUN)).await?, None);
    Ok(())
}

pub async fn client_made_ids(server: &Server) -> Result<()> {
    let tag = Tag::builder().name("icy").planets([Planet::by_id("3")]).build();
    let id = tag.id.as_ref().lid().unwrap().to_owned();
    assert_eq!(server.store().await.create(tag).await?.id.remote(), Some(&*id));
    let seen = server.store().await.find(Tag::by_id(id).include(Tag::PLANETS)).await?;
    assert_eq!((seen.name.as_str(), numbers(seen.planets.ids())), ("icy", vec![3]));
    Ok(())
}

pub async fn updates_of_changed_fields(server: &Server) -> Result<()> {
    let (ours, theirs) = (server.store().await, server.store().await);
    let mut draft = Draft::new(ours.find(Planet::by_id("11")).await?);
    theirs.update(Transform::new().set(Planet::by_id("11"), Planet::MASS_KG, 7.5)).await?.confirmed().await?;
    let noon = "2021-06-01T14:00:00+02:00".parse().ok();
    (draft.name, draft.classification, draft.discovered_at) = ("Mercury".to_owned(), None, noon);
    ours.save(&mut draft).await?;
    assert!(!draft.is_changed());
    let saved = if server.has(AnsweredUpdates) { draft.into_inner() } else { ours.find(&draft.id).await? };
    for planet in [saved, server.planet("11").await?] {
        assert_eq!((planet.name.as_str(), planet.classification), ("Mercury", None));
        assert_eq!((planet.mass_kg, planet.discovered_at), (Some(7.5), noon));
    }
    Ok(())
}

pub async fn relationship_writes(server: &Server) -> Result<()> {
    let store = server.store().await;
    let id = store.find(Planet::by_id("1").include(Planet::MOONS).include(Planet::SUN)).await?.id;
    let after = async |transform| -> Result<(Vec<u32>, Option<String>)> {
        store.update(transform).await?.confirmed().await?;
        let (here, there) = (store.cache().find(&id)?, server.planet("1").await?);
        assert_eq!((sorted(here.moons.ids()), here.sun.id()), (sorted(there.moons.ids()), there.sun.id()));
        Ok((sorted(there.moons.ids()), there.sun.id().and_then(Id::remote).map(str::to_owned)))
    };
    assert_eq!(after(Transform::new().link(&id, Planet::MOONS, Moon::by_id("9"))).await?.0, [1, 2, 3, 4, 9]);
    assert_eq!(after(Transform::new().unlink(&id, Planet::MOONS, Moon::by_id("2"))).await?.0, [1, 3, 4, 9]);
    assert_eq!(after(Transform::new().replace(&id, Planet::MOONS, ["3", "7"].map(Moon::by_id))).await?.0, [3, 7]);
    assert_eq!(after(Transform::new().link(&id, Planet::SUN, Star::by_id("3"))).await?.1.as_deref(), Some("3"));
    assert_eq!(after(Transform::new().clear(&id, Planet::SUN).clear(&id, Planet::MOONS)).await?, (vec![], None));
    Ok(())
}

/// Neither client has read the to-many, so neither may replace it with what it knows.
pub async fn many_to_many_writes(server: &Server) -> Result<()> {
    let (planet, tag) = (Planet::by_id("13"), |n: u8| Tag::by_id(format!("00000000-0000-4000-8000-00000000000{n}")));
    for edit in
        [Transform::new().link(&planet, Planet::TAGS, tag(4)), Transform::new().unlink(&planet, Planet::TAGS, tag(1))]
    {
        server.store().await.update(edit).await?.confirmed().await?;
    }
    let seen = server.planet("13").await?;
    let mut last_digits = Vec::from_iter(seen.tags.ids().iter().filter_map(|id| id.remote()?.chars().last()));
    last_digits.sort_unstable();
    assert_eq!(last_digits, ['2', '4']);
    Ok(())
}

pub async fn field_errors(server: &Server) -> Result<()> {
    let store = server.store().await;
    let mut draft = Draft::new(store.find(Planet::by_id("14")).await?);
    (draft.name, draft.mass_kg) = (String::new(), Some(-1.0));
    let saved = store.save(&mut draft).await;
    if !server.has(Validation) {
        assert_eq!((saved?, server.planet("14").await?.mass_kg), ((), Some(-1.0)));
        return Ok(());
    }
    let named = if server.has(AllReasons) { &["name", "mass_kg"][..] } else { &["name"] };
    assert_fails(saved, ErrorKind::Invalid, named);
    assert_eq!(["name", "mass_kg"].map(|field| messages(&draft.errors(), field).len()), [1, named.len() - 1]);
    assert_eq!((draft.name.as_str(), store.status().pending), ("", 0));
    assert_eq!(store.cache().get(&draft.id, Planet::NAME)?, "Planet 014");

    (draft.name, draft.mass_kg) = ("Vulcan".to_owned(), Some(1.0));
    store.save(&mut draft).await?;
    assert!(draft.errors().is_empty());
    Ok(())
}

pub async fn broken_constraints(server: &Server) -> Result<()> {
    let store = server.store().await;
    let taken = store.create(Planet::builder().name("Planet 002").build()).await;
    if !server.has(Constraints) {
        assert_eq!(server.planet(taken?.id.remote().unwrap()).await?.name, "Planet 002");
        return Ok(());
    }
    let taken = taken.unwrap_err();
    assert_eq!(taken.kind(), ErrorKind::Invalid, "{taken}");
    let lost = store.create(Planet::builder().name("Lost").sun(Star::by_id("99")).build()).await;
    if !server.has(CheckedLinks) {
        assert_eq!(lost?.sun.id(), None, "the cache has what the server made of it");
        return Ok(());
    }
    let lost = lost.unwrap_err();
    if server.has(LocatedConstraints) {
        assert_eq!([messages(taken.fields(), "name").len(), messages(lost.fields(), "sun").len()], [1, 1]);
    }
    if server.has(RecordRule) {
        let impossible = Planet::builder().name("Bespin").classification("gas giant").habitable(true).build();
        let error = store.create(impossible).await.unwrap_err();
        assert!(error.fields().on_record().any(|reason| reason.message().contains("cannot be habitable")), "{error}");
    }
    Ok(())
}

pub async fn refused_updates(server: &Server) -> Result<()> {
    let store = server.store().await;
    let planet = store.find(Planet::by_id("16")).await?;
    let receipt = store.update(Transform::new().set(&planet.id, Planet::MASS_KG, -1.0)).await?;
    let entry = receipt.entry();
    if !server.has(Validation) {
        receipt.confirmed().await?;
        assert_eq!(server.planet("16").await?.mass_kg, Some(-1.0));
        return Ok(());
    }
    assert_fails(receipt.confirmed().await, ErrorKind::Invalid, &["mass_kg"]);
    assert_eq!((store.status().failed, store.find(&planet.id).await?.mass_kg), (1, Some(-1.0)));
    store.outbox().discard(entry)?;
    assert_eq!(store.cache().find(&planet.id)?, planet);
    Ok(())
}

pub async fn deletes(server: &Server) -> Result<()> {
    let (ours, theirs) = (server.store().await, server.store().await);
    let planet = ours.find(Planet::by_id("17").include(Planet::MOONS)).await?;
    ours.delete(Moon::by_id("66")).await?;
    assert_eq!(numbers(ours.cache().find(&planet.id)?.moons.ids()), [65, 67, 68]);
    assert_eq!(numbers(server.planet("17").await?.moons.ids()), [65, 67, 68]);
    // It is gone already, which is what the caller wants.
    theirs.delete(Moon::by_id("66")).await?;

    ours.delete(&planet.id).await?;
    assert!(ours.cache().query(Moon::all())?.is_empty(), "the moons depend on their planet");
    assert_fails(server.planet("17").await, ErrorKind::NotFound, &["GET /", "/planets/17"]);
    Ok(())
}

pub async fn awkward_text(server: &Server) -> Result<()> {
    let store = server.store().await;
    for name in ["a/b", "..", "1,2", "x&y=z", "50% + \"é\"#?", "two\nlines"] {
        let created = store.create(Planet::builder().name(name).build()).await?;
        assert_eq!(server.planet(created.id.remote().unwrap()).await?.name, name);
        let needs = if name.contains(',') { &[Equality, Commas][..] } else { &[Equality] };
        let found = server.answer(needs, store.query(Planet::all().filter(Planet::NAME.eq(name))).await);
        assert!(found.as_ref().is_none_or(|found| found.ids() == [created.id]), "{name}: {found:?}");
    }
    Ok(())
}
