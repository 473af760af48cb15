//! The plurals that make a model's name a path.

use orbit_core::Schema;
use orbit_core::schema::ModelSchema;
use orbit_jsonapi::{Case, Codec, Dialect, Endpoint};

const PLURALS: &str = "
    planet:planets category:categories day:days key:keys soliloquy:soliloquies box:boxes batch:batches
    address:addresses wish:wishes status:statuses bus:buses alias:aliases quiz:quizzes menu:menus house:houses
    person:people salesperson:salespeople child:children woman:women human:humans mouse:mice foot:feet
    knife:knives shelf:shelves leaf:leaves roof:roofs chief:chiefs hero:heroes photo:photos potato:potatoes
    analysis:analyses axis:axes index:indices matrix:matrices criterion:criteria datum:data cactus:cacti
    sheep:sheep equipment:equipment media:media news:news series:series settings:settings people:people
    data:data line_item:line_items contact_person:contact_people mouse_trap:mouse_traps s3:s3s
";

#[test]
fn a_models_path_is_its_english_plural() {
    for (singular, plural) in PLURALS.split_whitespace().map(|pair| pair.split_once(':').unwrap()) {
        let schema = Schema::builder().define(ModelSchema::new(singular)).build().unwrap();
        let codec = Codec::new(&schema, Dialect::standard().members(Case::Snake)).unwrap();
        assert_eq!(codec.write_path(&Endpoint::collection(singular)).unwrap(), plural);
    }
}
