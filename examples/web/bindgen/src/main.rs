//! Writes `NAME.js` and `NAME_bg.wasm`, which a page can load, from the `.wasm` that rustc made.

use std::error::Error;

use wasm_bindgen_cli_support::Bindgen;

fn main() -> Result<(), Box<dyn Error>> {
    let arguments: Vec<String> = std::env::args().skip(1).collect();
    let [input, folder, name] = arguments.as_slice() else { return Err("usage: bindgen INPUT FOLDER NAME".into()) };
    let mut bindgen = Bindgen::new();
    // Functions' names would be much of the file. A panic's message has its place in the source all the same.
    bindgen.remove_name_section(true).remove_producers_section(true).demangle(false);
    bindgen.input_path(input).out_name(name).web(true)?.omit_default_module_path(false).generate(folder)?;
    Ok(())
}
