use space::prelude::*;

use crate::names::{Platform, Release};

macro_rules! models_work_in {
    ($($module:ident)*) => {$(
        #[test]
        fn $module() -> space::Result<()> {
            use crate::$module::{Body, Named, NamedFields, Planet, Star};

            let mut cache = Cache::new(Schema::of::<Star>()?);
            let sun = Star::builder().build();
            let mars = Planet::builder().named(Named::builder().name("Mars").sun(sun.id()).build()).mass(0.1).build();
            _ = cache.apply(Transform::new().add(&sun).add(&mars))?;

            let bodies = cache.query(sun.id().related(Star::BODIES).filter(Body::NAME.eq("Mars")))?;
            assert_eq!(bodies.ids(), [mars.id().upcast()]);
            assert_eq!(cache.get(mars.id(), Planet::MASS)?, Loaded::Value(0.1));
            let refusal = cache.apply(Transform::new().set(mars.id(), Planet::NICKNAME, "Sol")).unwrap_err();
            assert_eq!(refusal.fields().to_string(), "`nickname`: is reserved");
            Ok(())
        }
    )*};
}
models_work_in!(bare shadowed);

#[test]
fn raw_identifiers_lose_their_prefix() -> space::Result<()> {
    let schema = Schema::of::<Platform>()?;
    assert_eq!([Release::TYPE.name(), Release::FOR.name()], ["type", "for"]);
    assert_eq!(schema.model("platform")?.relationship("in").and_then(|releases| releases.inverse()), Some("for"));
    Ok(())
}

#[test]
fn a_field_called_build_is_set_by_set_build() {
    let release = Release::builder().r#type("beta").set_build(7).builder(true).new(true).build();
    assert_eq!((release.r#type.as_str(), release.build), ("beta", 7));
}

#[test]
fn serde_and_the_model_keep_their_own_names() -> Result<(), Box<dyn std::error::Error>> {
    let release = Release::builder().r#type("beta").set_build(7).new(true).r#for(Platform::by_id("1")).build();
    let json = serde_json::to_value(&release)?;
    assert_eq!(json["fresh"], true);
    assert_eq!(release.to_record()?.attribute("new"), Some(&true.into()));
    assert_eq!(serde_json::from_value::<Release>(json)?, release);
    Ok(())
}
