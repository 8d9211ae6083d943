//! Data moves down the layers of `docs/architecture.md` and never back up.

use std::collections::{BTreeMap, BTreeSet};
use std::path::{Path, PathBuf};
use syn::UseTree;

/// Each may use only those before it.
const LAYERS: &str = "runtime diagnostic syntax check ir translate jit lint model codegen solve structure study play formats api lsp cli fuzzing";

/// The same for the parts of the runtime.
const PARTS: &str = "word spelling threads trusted files memory fault arithmetic dist program blueprint state code net engine lower interpret output estimate report command";

fn sources(path: &Path) -> Vec<PathBuf> {
    match std::fs::read_dir(path) {
        Ok(entries) => entries.flat_map(|entry| sources(&entry.unwrap().path())).collect(),
        Err(_) => vec![path.to_path_buf()],
    }
}

#[test]
fn each_layer_uses_only_those_above_it() {
    let (root, layers) = (Path::new(env!("CARGO_MANIFEST_DIR")).join("src"), LAYERS.split(' ').collect::<Vec<_>>());
    let mut faults = Vec::new();
    for file in sources(&root) {
        let relative = file.strip_prefix(&root).unwrap().with_extension("");
        let own = relative.iter().next().unwrap().to_str().unwrap();
        if ["lib", "main", "pass_tests"].contains(&own) || relative.iter().any(|part| part == "tests") {
            continue;
        }
        let rank = layers.iter().position(|layer| *layer == own).unwrap_or_else(|| panic!("`{own}` is not a layer"));
        let text = std::fs::read_to_string(&file).unwrap();
        let text = text.split("#[cfg(test)]\nmod tests {").next().unwrap();
        for used in text.split("crate::").skip(1).flat_map(|path| path.split(|c: char| !c.is_alphanumeric()).next()) {
            faults.extend(layers[rank + 1..].contains(&used).then(|| format!("{} uses {used}", relative.display())));
        }
    }
    assert_eq!(faults, [""; 0]);
}

#[test]
fn each_part_of_the_runtime_uses_only_those_before_it() {
    let (root, parts) =
        (Path::new(env!("CARGO_MANIFEST_DIR")).join("src/runtime"), PARTS.split(' ').collect::<Vec<_>>());
    let mut faults = Vec::new();
    for file in sources(&root).into_iter().filter(|file| *file != root.join("mod.rs")) {
        let relative = file.strip_prefix(&root).unwrap().with_extension("");
        let own = relative.iter().next().unwrap().to_str().unwrap();
        let rank = parts.iter().position(|part| *part == own).unwrap_or_else(|| panic!("`{own}` is not a part"));
        let text = std::fs::read_to_string(&file).unwrap();
        let code: String = text.lines().filter(|line| !line.trim_start().starts_with("//")).collect();
        let way_up = "super::".repeat(relative.iter().filter(|part| *part != "mod").count());
        let paths = code.split("crate::runtime::").skip(1).chain(code.split(&way_up).skip(1));
        for used in paths.flat_map(|path| path.split(|c: char| !c.is_alphanumeric()).next()) {
            faults.extend(parts[rank + 1..].contains(&used).then(|| format!("{} uses {used}", relative.display())));
        }
    }
    assert_eq!(faults, [""; 0]);
}

/// A path of modules, perhaps with an item at its end.
type Route = Vec<String>;

/// The cycles outside the checker, which recurses as the language does: each is a folder, and some of its modules.
const KNOWN_CYCLES: &[(&str, &str)] = &[
    ("runtime/state", "aggregate code context fluid"),
    ("runtime/state", "index marking"),
    ("solve", "choice footprint kronecker measures parts passage proxel refusal report space summary"),
    ("solve/proxel", "grid states"),
];

/// Among the files and folders of any one folder. Its `mod.rs` ties them together, and is left out.
#[test]
fn no_neighbours_use_each_other_in_a_cycle() {
    let imports = imports();
    let mut uses: BTreeMap<String, BTreeSet<String>> = BTreeMap::new();
    for (module, routes) in &imports {
        for used in routes.iter().map(|route| definer(route, &imports)) {
            let Some(fork) = module.iter().zip(&used).position(|(own, other)| own != other) else { continue };
            uses.entry(module[..=fork].join("/")).or_default().insert(used[..=fork].join("/"));
        }
    }
    assert!(uses["runtime/estimate/runner"].contains("runtime/estimate/worker"));

    let is_in_cycle = |start: &&String| {
        let (mut reached, mut waiting) = (BTreeSet::new(), vec![*start]);
        while let Some(module) = waiting.pop() {
            waiting.extend(uses.get(module).into_iter().flatten().filter(|used| reached.insert(*used)));
        }
        reached.contains(start)
    };
    let known: Vec<_> = KNOWN_CYCLES
        .iter()
        .flat_map(|(folder, names)| names.split(' ').map(move |name| format!("{folder}/{name}")))
        .collect();
    let is_excused = |module: &String| module.starts_with("check/") || known.contains(module);
    let cyclic: Vec<_> = uses.keys().filter(|module| !is_excused(module)).filter(is_in_cycle).collect();
    assert_eq!(cyclic, [""; 0]);
}

/// What each module's `use` items name, from the crate's root.
fn imports() -> BTreeMap<Route, Vec<Route>> {
    let root = Path::new(env!("CARGO_MANIFEST_DIR")).join("src");
    let read = |file: PathBuf| {
        let relative = file.strip_prefix(&root).unwrap().with_extension("");
        let module: Route =
            relative.iter().filter(|part| *part != "mod").map(|part| part.display().to_string()).collect();
        let mut routes = Vec::new();
        for item in syn::parse_file(&std::fs::read_to_string(&file).unwrap()).unwrap().items {
            if let syn::Item::Use(item) = item {
                follow(&item.tree, module.clone(), &mut routes);
            }
        }
        (module, routes)
    };
    let is_code = |file: &PathBuf| file.extension().is_some_and(|extension| extension == "rs");
    sources(&root)
        .into_iter()
        .filter(is_code)
        .map(read)
        .filter(|(module, _)| !module.contains(&"tests".into()))
        .collect()
}

/// Another crate is taken for an item of the module itself, which does no harm.
fn follow(tree: &UseTree, mut route: Route, routes: &mut Vec<Route>) {
    match tree {
        UseTree::Path(path) => {
            match path.ident.to_string().as_str() {
                "crate" => route.clear(),
                "super" => drop(route.pop()),
                name => route.push(name.into()),
            }
            follow(&path.tree, route, routes);
        }
        UseTree::Group(group) => group.items.iter().for_each(|tree| follow(tree, route.clone(), routes)),
        UseTree::Name(syn::UseName { ident }) | UseTree::Rename(syn::UseRename { ident, .. }) => {
            routes.push([route, vec![ident.to_string()]].concat());
        }
        UseTree::Glob(_) => routes.push(route),
    }
}

/// The module that defines what a route names, past those that only import it.
fn definer(route: &[String], imports: &BTreeMap<Route, Vec<Route>>) -> Route {
    let depth = (0..=route.len()).rfind(|&depth| imports.contains_key(&route[..depth])).unwrap_or(0);
    let is_source = |other: &&Route| other.last() == route.get(depth) && **other != route;
    match imports.get(&route[..depth]).and_then(|routes| routes.iter().find(is_source)) {
        Some(source) => definer(source, imports),
        None => route[..depth].to_vec(),
    }
}
