//! Which two relationships are the sides of one.

use super::{Field, Link, Model, Relationship};
use crate::generate::names::{plural, singular};
use crate::generate::notes::Notes;

/// A wrong inverse would show links that the server lacks. So a pair needs names that say so, as `moon.planet` and
/// `planet.moons` do, and there must be no other relationship between the two models.
pub fn pair(models: &mut [Model<'_>], notes: &mut Notes) {
    let between = |from: usize, to: usize| {
        let fields = models[from].relationships.iter().enumerate();
        Vec::from_iter(fields.filter(|(_, field)| field.details.link.targets.contains(&to)))
    };
    let mut pairs = Vec::new();
    for (own, model) in models.iter().enumerate() {
        for (position, field) in model.relationships.iter().enumerate().filter(|(_, it)| it.details.link.is_many) {
            let [target] = field.details.link.targets[..] else { continue };
            let (there, mut back) = (between(own, target), between(target, own));
            back.retain(|(other, _)| (target, *other) != (own, position));
            let is_certain = |other: &Field<Relationship>| match target == own {
                true => field.name == "children" && other.name == "parent" && !other.details.link.is_many,
                false => there.len() == 1 && is_named_after(field, &models[target]) && is_named_after(other, model),
            };
            match back[..] {
                [] => {}
                [(other, it)] if it.details.link.targets.len() == 1 && is_certain(it) => {
                    pairs.push([(own, position, it.name.clone()), (target, other, field.name.clone())]);
                }
                _ => notes.add(
                    "Given no inverse, as the names do not show that the way back is the same link:",
                    model.qualified(&field.name),
                ),
            }
        }
    }
    for (model, position, inverse) in pairs.into_iter().flatten() {
        models[model].relationships[position].details.inverse = Some(inverse);
    }
}

/// `catalog_item.variants` is named after `CatalogVariant`.
fn is_named_after(field: &Field<Relationship>, target: &Model<'_>) -> bool {
    format!("_{}", target.name).ends_with(&format!("_{}", singular(&field.name)))
}

/// A path such as `boards/{id}/cards` shows that a board has cards, even if no document does.
pub fn list_children(models: &mut [Model<'_>]) {
    for child in 0..models.len() {
        let is_unpaired = |field: &Field<Relationship>| field.details.link.is_parent && field.details.inverse.is_none();
        let Some(position) = models[child].relationships.iter().position(is_unpaired) else { continue };
        let (up, name) = (&models[child].relationships[position], plural(&models[child].name));
        let (parent, inverse) = (up.details.link.targets[0], Some(up.name.clone()));
        let Model { attributes, relationships, .. } = &models[parent];
        let names =
            attributes.iter().map(|it| [&it.name, &it.wire]).chain(relationships.iter().map(|it| [&it.name, &it.wire]));
        if names.flatten().any(|taken| plural(taken) == name) || syn::parse_str::<syn::Ident>(&name).is_err() {
            continue;
        }
        let link = Link { is_in_documents: false, ..Link::new(vec![child], true, &name) };
        let docs = "The records that lie below it.".to_owned();
        models[child].relationships[position].details.inverse = Some(name.clone());
        models[parent].relationships.push(Field {
            wire: name.clone(),
            name,
            docs,
            details: Relationship { link, inverse },
        });
    }
}
