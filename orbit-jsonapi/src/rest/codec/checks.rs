//! Whether a dialect's settings fit a schema.

use orbit_core::Schema;
use orbit_core::source::Setup;

use super::layout::{Layout, Layouts, Relation};
use crate::error::{Error, Result};
use crate::rest::dialect::{RestDialect, Saved};

pub(super) fn check_settings(schema: &Schema, dialect: &RestDialect) -> Result<()> {
    if let Some((name, value)) = &dialect.include_param
        && !value.contains("{path}")
        && !value.contains("{paths}")
    {
        return Err(Error::config(format!("the value of the parameter `{name}` needs `{{path}}` or `{{paths}}`")));
    }
    let model_called =
        |name| schema.model(name).map_err(|error| Error::config(format!("the dialect names a model, but {error}")));
    for name in dialect.models.keys() {
        model_called(name)?;
    }
    for ((name, field), settings) in &dialect.fields {
        let model = model_called(name)?;
        let problem = match (model.attribute(field), model.relationship(field)) {
            (None, None) => "the model has no such field",
            (Some(attribute), _) if !attribute.is_on_wire() => "that field never travels",
            (Some(_), _) if settings.saved.is_some() => "`saved` is for relationships",
            (_, Some(_)) if settings.transform.is_some() => "`field_transform` is for attributes",
            _ => continue,
        };
        return Err(Error::config(format!("the dialect has a setting for `{name}.{field}`, but {problem}")));
    }
    Ok(())
}

/// Fails unless every relationship has a side that is saved, and every model has a URL or is embedded.
pub(super) fn check_saving(layouts: &Layouts) -> Result<()> {
    for layout in &layouts.all {
        for relation in layout.relations.iter().filter(|relation| relation.saved == Saved::ByInverse) {
            check_inverse(layouts, layout, relation)?;
        }
        let mut relations = layouts.all.iter().flat_map(|holder| &holder.relations);
        if !layout.has_url && !relations.any(|relation| relation.embeds() && relation.targets.contains(&layout.name)) {
            let name = &layout.name;
            return Err(Error::config(format!(
                "`{name}` is `embedded_only`, but no relationship to it is `Saved::Embedded`"
            )));
        }
    }
    Ok(())
}

fn check_inverse(layouts: &Layouts, layout: &Layout, relation: &Relation) -> Result<()> {
    let unfit =
        |problem| Error::config(format!("`{}.{}` is saved by its inverse, but {problem}", layout.name, relation.name));
    let inverse = relation.inverse.as_ref().ok_or_else(|| unfit("it has none".to_owned()))?;
    for target in &relation.targets {
        let theirs = layouts.of(target)?.relation(inverse)?;
        if theirs.saved == Saved::ByInverse || !theirs.is_sent {
            return Err(unfit(format!("`{target}.{inverse}` is not saved either")));
        }
    }
    Ok(())
}

/// Fails if a save by the inverse would write another source's records to this server.
pub(crate) fn check_routes(layouts: &Layouts, setup: &Setup) -> Result<()> {
    for model in setup.schema().models().iter().map(|model| model.name()).filter(|model| setup.serves(model)) {
        let relations = layouts.of(model)?.relations.iter();
        for relation in relations.filter(|relation| relation.saved == Saved::ByInverse && relation.is_sent) {
            if let Some(target) = relation.targets.iter().find(|target| !setup.serves(target)) {
                let message = format!(
                    "`{model}.{}` is saved by its inverse, but another source serves `{target}`; \
                         make it `Saved::Ids`, or `never_sent`",
                    relation.name
                );
                return Err(Error::config(message));
            }
        }
    }
    Ok(())
}
