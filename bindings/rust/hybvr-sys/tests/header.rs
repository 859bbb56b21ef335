//! Holds both crates to the C header.

use std::fs;
use std::path::Path;

fn read_all(path: &Path) -> String {
    match fs::read_dir(path) {
        Ok(entries) => entries.map(|entry| read_all(&entry.unwrap().path())).collect(),
        Err(_) => fs::read_to_string(path).unwrap(),
    }
}

fn source(path: &str) -> String {
    read_all(&Path::new(env!("CARGO_MANIFEST_DIR")).join(path))
}

/// The header without its comments and directives, on one line.
fn header() -> String {
    let text = source("../../../include/hybvr/hybvr.h");
    let code: String = text.split("/*").map(|part| part.split_once("*/").map_or(part, |split| split.1)).collect();
    code.lines().filter(|line| !line.starts_with('#')).flat_map(str::split_whitespace).collect::<Vec<_>>().join(" ")
}

/// The Rust spelling of a C type, without spaces.
fn translate(c: &str) -> String {
    let c = c.trim();
    if let Some(target) = c.strip_suffix('*') {
        let constant = target.strip_suffix("const ").or(target.strip_prefix("const ").filter(|t| !t.contains('*')));
        return format!(
            "*{}{}",
            if constant.is_some() { "const" } else { "mut" },
            translate(constant.unwrap_or(target))
        );
    }
    match c {
        "int32_t" => "i32",
        "int64_t" => "i64",
        "uint32_t" => "u32",
        "double" => "f64",
        "char" => "c_char",
        "void" => "c_void",
        other => other,
    }
    .into()
}

/// Splits a C declaration into its type and its name, which may be empty.
fn split_name(declaration: &str) -> (&str, &str) {
    let declaration = declaration.trim();
    declaration.split_at(declaration.rfind([' ', '*']).map_or(declaration.len(), |end| end + 1))
}

/// The types of the parameters, then that of the result.
fn c_signature(result: &str, parameters: &str) -> Vec<String> {
    let types = parameters.trim_end_matches(')').split(',').map(|parameter| split_name(parameter).0);
    types.chain([result]).map(translate).filter(|name| name != "c_void").collect()
}

fn rust_signature(declarations: &str, opening: &str) -> Vec<String> {
    let (_, rest) = declarations.split_once(opening).unwrap_or_else(|| panic!("hybvr-sys lacks {opening}"));
    let (parameters, result) = rest.split(';').next().unwrap().split_once(')').unwrap();
    let types = parameters.split(',').filter_map(|parameter| Some(parameter.split_once(':')?.1));
    types.chain(result.trim_end_matches(['>', ',']).strip_prefix("->")).map(String::from).collect()
}

fn declarations() -> String {
    source("src").split_whitespace().collect()
}

#[test]
fn every_function_is_declared_and_wrapped() {
    let (header, declarations, wrappers) = (header(), declarations(), source("../hybvr/src"));
    let functions: Vec<_> = header.split("HYBVR_API ").skip(1).map(|rest| rest.split(';').next().unwrap()).collect();
    assert!(functions.len() > 70);
    for function in functions {
        let (head, parameters) = function.split_once('(').unwrap();
        let (result, name) = split_name(head);
        assert_eq!(rust_signature(&declarations, &format!("pubfn{name}(")), c_signature(result, parameters), "{name}");
        let mut words = wrappers.split(|c: char| !c.is_alphanumeric() && c != '_');
        assert!(words.any(|word| word == name), "the hybvr crate never uses {name}");
    }
}

#[test]
fn callback_types_match() {
    let (header, declarations) = (header(), declarations());
    let typedefs = header.split("typedef ").filter_map(|rest| rest.split(';').next()?.split_once(" (*"));
    let typedefs: Vec<_> = typedefs.collect();
    assert!(typedefs.len() >= 10);
    for (result, rest) in typedefs {
        let (name, parameters) = rest.split_once(")(").unwrap();
        let opening = format!("pubtype{name}=Option<unsafeextern\"C\"fn(");
        assert_eq!(rust_signature(&declarations, &opening), c_signature(result, parameters), "{name}");
    }
}

#[test]
fn constants_match() {
    let (header, declarations) = (header(), declarations());
    let constants = header.split("enum {").skip(1).flat_map(|rest| rest.split('}').next().unwrap().split(','));
    let constants: Vec<_> = constants.filter_map(|constant| constant.trim().split_once(" = ")).collect();
    assert!(constants.len() > 20);
    for (name, value) in constants {
        let (_, rest) = declarations.split_once(&format!("const{name}:")).unwrap_or_else(|| panic!("no {name}"));
        assert_eq!(rest.split(['=', ';']).nth(1), Some(value), "{name}");
    }
}
