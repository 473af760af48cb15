//! Whether a dialect's settings fit a schema.

use orbit_core::Schema;

use super::shapes::{Link, Shape, Shapes};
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

/// Every relationship needs a side that is saved, and every model a way to the server.
pub(super) fn check_saving(shapes: &Shapes) -> Result<()> {
    for shape in &shapes.all {
        for link in shape.links.iter().filter(|link| link.saved == Saved::ByInverse) {
            check_inverse(shapes, shape, link)?;
        }
        let mut links = shapes.all.iter().flat_map(|holder| &holder.links);
        if !shape.has_url && !links.any(|link| link.embeds() && link.targets.contains(&shape.name)) {
            let name = &shape.name;
            return Err(Error::config(format!(
                "`{name}` is `embedded_only`, but no relationship to it is `Saved::Embedded`"
            )));
        }
    }
    Ok(())
}

fn check_inverse(shapes: &Shapes, shape: &Shape, link: &Link) -> Result<()> {
    let unfit =
        |problem| Error::config(format!("`{}.{}` is saved by its inverse, but {problem}", shape.name, link.name));
    let inverse = link.inverse.as_ref().ok_or_else(|| unfit("it has none".to_owned()))?;
    for target in &link.targets {
        let theirs = shapes.of(target)?.link(inverse)?;
        if theirs.saved == Saved::ByInverse || !theirs.is_sent {
            return Err(unfit(format!("`{target}.{inverse}` is not saved either")));
        }
    }
    Ok(())
}
