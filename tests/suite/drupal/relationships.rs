//! Writes to relationships.

use super::*;

pub(super) const REPLAYS: &[fn()] = &[members_are_replaced_added_and_removed, a_refused_link_is_its_fields_error];

#[tokio::test]
async fn members_are_replaced_added_and_removed() {
    let (fred, new) = (&animal(41), Transform::new);
    let steps: Vec<(&str, Transform, &[u32])> = vec![
        ("relationships/replace", new().replace(fred, Animal::PARENT, [animal(2), animal(1)]), &[2, 1]),
        ("relationships/add", new().link(fred, Animal::PARENT, animal(4)), &[2, 1, 4]),
        ("relationships/add-again", new().link(fred, Animal::PARENT, animal(4)), &[2, 1, 4]),
        ("relationships/remove", new().unlink(fred, Animal::PARENT, animal(4)), &[2, 1]),
        ("relationships/remove-again", new().unlink(fred, Animal::PARENT, animal(4)), &[2, 1]),
        ("relationships/remove-unknown-target", new().unlink(fred, Animal::PARENT, animal(999)), &[2, 1]),
        ("relationships/clear-to-many", new().clear(fred, Animal::PARENT), &[]),
        ("relationships/set-to-one", new().link(fred, Animal::ANIMAL_TYPE, animal_type(102)), &[102]),
        ("relationships/clear-to-one", new().clear(fred, Animal::ANIMAL_TYPE), &[]),
    ];
    let farm = Farm::replaying(&["revision-links/read"]).await;
    farm.find(fred).await.unwrap();
    for (exchange, transform, expected) in steps {
        farm.then(&[exchange]).write(transform).await.unwrap();
        let fred = farm.cache().query(fred).unwrap().unwrap();
        assert_eq!(
            numbers(fred.parent.ids()).into_iter().chain(numbers(fred.animal_type.id())).collect::<Vec<_>>(),
            expected,
            "{exchange}"
        );
    }
    let tractor = new().link(activity(33), Activity::ASSET, Equipment::by_id(uuid(11)));
    let and_field = tractor.link(activity(33), Activity::ASSET, Land::by_id(uuid(21)));
    farm.then(&["relationships/add-polymorphic"]).write(and_field).await.unwrap();
}

#[tokio::test]
async fn a_refused_link_is_its_fields_error() {
    let unknown = Transform::new().link(animal(41), Animal::PARENT, animal(999));
    let farm = Farm::replaying(&["relationships/add-unknown-target"]).await;
    farm.tape.otherwise(|request| {
        request.is_read().then(|| recording::exchange("revision-links/read").response.to_response())
    });
    let error = farm.write(unknown).await.unwrap_err();
    assert_eq!(
        reasons(&error),
        [format!("parent: The targeted `node--animal` resource with ID `{}` does not exist.", uuid(999))]
    );

    let hidden = Transform::new().replace(animal(41), Animal::PARENT, [animal(3)]);
    let error = refusal(&["relationships/replace-with-forbidden-target"], hidden).await;
    assert_eq!(
        (error.kind(), reasons(&error)),
        (ErrorKind::Invalid, vec!["parent: This entity (node: 3) cannot be referenced.".into()])
    );
}
