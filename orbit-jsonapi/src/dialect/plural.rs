//! English plurals. The crates for this bring a regex engine, which is too large to send to a browser.

#[rustfmt::skip]
const UNCOUNTABLE: &[&str] = &[
    "advice", "agenda", "aid", "aircraft", "alcohol", "anime", "audio", "bison", "blood", "butter", "cash", "chassis",
    "chess", "clothing", "commerce", "debris", "energy", "equipment", "expertise", "firmware", "garbage", "graffiti",
    "hardware", "health", "homework", "information", "justice", "labour", "literature", "machinery", "mail", "manga",
    "media", "moose", "music", "personnel", "pokemon", "police", "pollution", "rain", "research", "rice", "salmon",
    "sewage", "shrimp", "software", "staff", "swine", "traffic", "transportation", "trout", "tuna", "wealth", "welfare",
    "wildlife",
];

#[rustfmt::skip]
const IRREGULAR: &[(&str, &str)] = &[
    ("canvas", "canvases"), ("die", "dice"), ("dogma", "dogmata"), ("echo", "echoes"), ("foot", "feet"),
    ("genus", "genera"), ("goose", "geese"), ("human", "humans"), ("lemma", "lemmata"), ("louse", "lice"),
    ("mouse", "mice"), ("ox", "oxen"), ("quiz", "quizzes"), ("schema", "schemata"), ("stigma", "stigmata"),
    ("thief", "thieves"), ("tooth", "teeth"), ("tornado", "tornadoes"), ("torpedo", "torpedoes"),
    ("volcano", "volcanoes"),
];

/// A word that ends in one of the stems and then the singular's ending takes the plural's ending.
/// One that has the plural's already is left alone. The first rule that fits counts.
const ENDINGS: &[(&[&str], &str, &str)] = &[
    (&["deer", "fish", "sheep", "pox", "ois", "ous", "aus", "uus"], "", ""),
    (&["m"], "an", "en"),
    (&["child"], "", "ren"),
    (&["pe"], "rson", "ople"),
    (&["matr", "append"], "ix", "ices"),
    (&["cod", "vert", "ind"], "ex", "ices"),
    (&["kni", "wi", "li"], "fe", "ves"),
    (&["ar", "l", "ea", "oa", "hoo"], "f", "ves"),
    (&["s", "ax", "test"], "is", "es"),
    (&["criteri", "phenomen", "automat", "hedr"], "on", "a"),
    (&["addend", "bacteri", "curricul", "dat", "errat", "extrem", "millenni", "quor", "strat", "symposi"], "um", "a"),
    (&["her", "at", "gr"], "o", "oes"),
    (&["alumn", "cact", "foc", "fung", "loc", "nucle", "radi", "stimul", "syllab", "termin", "vir"], "us", "i"),
    (&["alg", "alumn", "vertebr"], "a", "ae"),
    (&["menu", "emu"], "", "s"),
    (&["x", "ch", "ss", "sh", "zz", "us", "alias", "atlas", "gas", "iris"], "", "es"),
    (&["qu"], "y", "ies"),
    (&["ay", "ey", "iy", "oy", "uy"], "", "s"),
    (&[""], "y", "ies"),
    (&["s"], "", ""),
];

/// The plural of one word in lower case.
pub(crate) fn plural_of(word: &str) -> String {
    if UNCOUNTABLE.contains(&word) || !word.ends_with(|last: char| last.is_ascii()) {
        return word.to_owned();
    }
    if let Some((_, plural)) = IRREGULAR.iter().find(|(singular, plural)| word == *singular || word == *plural) {
        return (*plural).to_owned();
    }
    for (stems, singular, plural) in ENDINGS {
        let start_before =
            |ending| word.strip_suffix(ending).filter(|start| stems.iter().any(|stem| start.ends_with(stem)));
        if let Some(start) = start_before(*singular).or_else(|| start_before(*plural)) {
            return format!("{start}{plural}");
        }
    }
    format!("{word}s")
}

/// The singular of one word in lower case. Endings leave doubt, as in `movies`, so the `likely` ones are tried first.
pub(crate) fn singular_of<'a>(word: &str, likely: impl IntoIterator<Item = &'a str>) -> String {
    let irregular = IRREGULAR.iter().map(|(singular, _)| *singular).chain(["child", "person"]);
    let endings = [("ies", "y"), ("sses", "ss"), ("xes", "x"), ("ches", "ch"), ("shes", "sh"), ("s", "")];
    let by_ending =
        endings.into_iter().filter_map(|(plural, singular)| Some([word.strip_suffix(plural)?, singular].concat()));
    let mut candidates = likely.into_iter().map(str::to_owned).chain(irregular.map(str::to_owned)).chain(by_ending);
    candidates.find(|singular| plural_of(singular) == word).unwrap_or_else(|| word.to_owned())
}
