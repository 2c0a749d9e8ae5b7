//! The rules of docs/architecture.md that the compiler does not enforce.

use std::collections::{BTreeMap, BTreeSet};
use std::path::{Path, PathBuf};

use syn::visit::Visit;

/// The crates on which a verdict rests.
const TRUSTED: [&str; 8] = [
    "grammar", "syntax", "builder", "model", "problem", "kernel", "findings", "verifier",
];

/// The further crates on which a value in doubles rests.
const TRUSTED_FOR_DOUBLES: [&str; 3] = ["numerics", "checker", "evaluation"];

/// What the checker uses only to find witnesses, which the kernel then tests.
const FOR_WITNESSES: [&str; 2] = ["linear", "residual"];

fn root() -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join("../..")
}

/// The crates of the workspace that each one needs, apart from its tests.
fn dependencies() -> BTreeMap<String, Vec<String>> {
    dependencies_where(|dependency| dependency["path"].is_string())
}

fn dependencies_where(
    counts: impl Fn(&serde_json::Value) -> bool,
) -> BTreeMap<String, Vec<String>> {
    let arguments = [
        "metadata",
        "--no-deps",
        "--offline",
        "--format-version",
        "1",
    ];
    let output = std::process::Command::new(env!("CARGO"))
        .args(arguments)
        .current_dir(root())
        .output()
        .unwrap();
    let metadata: serde_json::Value = serde_json::from_slice(&output.stdout).unwrap();
    let name = |entry: &serde_json::Value| {
        entry["name"]
            .as_str()
            .unwrap()
            .trim_start_matches("parasyn-")
            .to_string()
    };
    let own = |package: &serde_json::Value| {
        let all = package["dependencies"].as_array().unwrap().iter();
        all.filter(|each| counts(each) && each["kind"] != "dev")
            .map(name)
            .collect()
    };
    metadata["packages"]
        .as_array()
        .unwrap()
        .iter()
        .map(|package| (name(package), own(package)))
        .collect()
}

#[test]
fn trusted_crates_depend_only_on_one_another() {
    let dependencies = dependencies();
    assert!(dependencies["findings"].contains(&"kernel".into()));
    for trusted in [
        TRUSTED.to_vec(),
        [&TRUSTED[..], &TRUSTED_FOR_DOUBLES, &FOR_WITNESSES].concat(),
    ] {
        for &name in &trusted {
            let used = &dependencies[name];
            assert!(
                used.iter().all(|used| trusted.contains(&used.as_str())),
                "{name}: {used:?}"
            );
        }
    }
}

#[test]
fn the_kernel_depends_on_dashu_alone() {
    let used = &dependencies_where(|_| true)["kernel"];
    assert!(
        !used.is_empty() && used.iter().all(|name| name.starts_with("dashu-")),
        "{used:?}"
    );
}

#[test]
fn the_front_ends_use_the_library_alone() {
    assert_eq!(dependencies()["cli"], ["parasyn", "report"]);
    assert_eq!(dependencies()["report"], ["parasyn"]);
    assert_eq!(dependencies()["python"], ["parasyn", "cli", "report"]);
}

type Module = Vec<String>;

/// What a file mentions outside its tests.
#[derive(Default)]
struct Mentions {
    paths: Vec<Vec<String>>,
    reexports: Vec<Vec<String>>,
    texts: Vec<String>,
}

fn leaves(tree: &syn::UseTree, prefix: &[String]) -> Vec<Vec<String>> {
    let with = |name: &syn::Ident| [prefix, &[name.to_string()]].concat();
    match tree {
        syn::UseTree::Path(path) => leaves(&path.tree, &with(&path.ident)),
        syn::UseTree::Name(syn::UseName { ident })
        | syn::UseTree::Rename(syn::UseRename { ident, .. }) => {
            vec![with(ident)]
        }
        syn::UseTree::Glob(_) => vec![prefix.to_vec()],
        syn::UseTree::Group(group) => group
            .items
            .iter()
            .flat_map(|item| leaves(item, prefix))
            .collect(),
    }
}

impl Visit<'_> for Mentions {
    fn visit_item_mod(&mut self, _: &syn::ItemMod) {}

    fn visit_attribute(&mut self, _: &syn::Attribute) {}

    fn visit_visibility(&mut self, _: &syn::Visibility) {}

    fn visit_item_use(&mut self, item: &syn::ItemUse) {
        let list = if matches!(item.vis, syn::Visibility::Inherited) {
            &mut self.paths
        } else {
            &mut self.reexports
        };
        list.extend(leaves(&item.tree, &[]));
    }

    fn visit_path(&mut self, path: &syn::Path) {
        if path.segments.len() > 1 {
            self.paths.push(
                path.segments
                    .iter()
                    .map(|segment| segment.ident.to_string())
                    .collect(),
            );
        }
        syn::visit::visit_path(self, path);
    }

    fn visit_lit_str(&mut self, text: &syn::LitStr) {
        self.texts.push(text.value());
    }

    fn visit_macro(&mut self, call: &syn::Macro) {
        self.texts.push(call.tokens.to_string());
    }
}

fn read_modules(folder: &Path, parent: &[String], modules: &mut BTreeMap<Module, Mentions>) {
    for path in folder
        .read_dir()
        .unwrap()
        .map(|entry| entry.unwrap().path())
    {
        let name = path.file_stem().unwrap().to_string_lossy().to_string();
        let module = if ["lib", "main", "mod"].contains(&name.as_str()) {
            parent.to_vec()
        } else {
            [parent, &[name]].concat()
        };
        if path.is_dir() {
            read_modules(&path, &module, modules);
        } else if path.extension().is_some_and(|extension| extension == "rs") {
            let file = syn::parse_file(&std::fs::read_to_string(&path).unwrap()).unwrap();
            modules.entry(module).or_default().visit_file(&file);
        }
    }
}

fn crates() -> BTreeMap<String, BTreeMap<Module, Mentions>> {
    let read = |folder: PathBuf| {
        let mut modules = BTreeMap::new();
        read_modules(&folder.join("src"), &[], &mut modules);
        (
            folder.file_name().unwrap().to_string_lossy().to_string(),
            modules,
        )
    };
    root()
        .join("crates")
        .read_dir()
        .unwrap()
        .map(|entry| read(entry.unwrap().path()))
        .collect()
}

/// The module that defines what `path` names, seen from `from`.
fn home(modules: &BTreeMap<Module, Mentions>, from: &Module, path: &[String]) -> Module {
    let mut module = from.clone();
    for segment in path {
        match segment.as_str() {
            "crate" => module.clear(),
            "super" => drop(module.pop()),
            "self" => {}
            _ if modules.contains_key(&[&module[..], std::slice::from_ref(segment)].concat()) => {
                module.push(segment.clone())
            }
            _ => {
                let source = modules[&module]
                    .reexports
                    .iter()
                    .find(|path| path.last() == Some(segment));
                return match source.map(|path| (path, [&module[..], &path[..1]].concat())) {
                    Some((path, child)) if modules.contains_key(&child) => {
                        home(modules, &module, path)
                    }
                    Some(_) => from.clone(),
                    None => module,
                };
            }
        }
    }
    module
}

#[test]
fn no_modules_import_one_another_in_a_circle() {
    let mut circles = Vec::new();
    for (name, modules) in crates() {
        let used = |module: &Module| -> BTreeSet<Module> {
            modules[module]
                .paths
                .iter()
                .map(|path| home(&modules, module, path))
                .filter(|used| used != module)
                .collect()
        };
        let mut left: BTreeMap<Module, BTreeSet<Module>> = modules
            .keys()
            .map(|module| (module.clone(), used(module)))
            .collect();
        let is_outside = |left: &BTreeMap<Module, BTreeSet<Module>>, module: &Module| {
            !left[module].iter().any(|used| left.contains_key(used))
                || !left.values().any(|used| used.contains(module))
        };
        while let Some(module) = left
            .keys()
            .find(|module| is_outside(&left, module))
            .cloned()
        {
            left.remove(&module);
        }
        for (module, used) in &left {
            let within: Vec<String> = used
                .iter()
                .filter(|used| left.contains_key(*used))
                .map(|used| used.join("::"))
                .collect();
            circles.push(format!("{name}::{} uses {within:?}", module.join("::")));
        }
    }
    assert!(circles.is_empty(), "{circles:#?}");
}

#[test]
fn only_the_front_ends_name_flags() {
    let names_a_flag = |text: &String| {
        text.split("--")
            .skip(1)
            .any(|rest| rest.starts_with(|letter: char| letter.is_ascii_lowercase()))
    };
    for (name, modules) in crates() {
        let found: Vec<&String> = modules
            .values()
            .flat_map(|mentions| &mentions.texts)
            .filter(|text| names_a_flag(text))
            .collect();
        assert_eq!(
            found.is_empty(),
            !["cli", "report"].contains(&name.as_str()),
            "{name}: {found:?}"
        );
    }
}
