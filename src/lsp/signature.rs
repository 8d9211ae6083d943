//! The parameters of what is being called.

use super::analysis::Analysis;
use super::cursor::{Cursor, label};
use crate::check::builtins::builtin;
use crate::check::index::Kind;
use crate::syntax::token::Token;
use gen_lsp_types::{ActiveParameter, ParameterInformation, SignatureHelp, SignatureInformation};

/// One way of calling something.
pub struct Form<'a> {
    name: &'a str,
    /// Each as `name`, `name: type` or `name: type = default`.
    pub parameters: Vec<&'a str>,
    doc: Option<&'a str>,
}

/// The ways of calling the function, record type, page or built-in that a token names.
pub fn forms(analysis: &Analysis, callee: Token) -> Vec<Form<'_>> {
    if let Some(id) = analysis.resolve(callee, is_callable) {
        let definition = analysis.definition(id);
        let parameters = definition.parameters.iter().map(String::as_str).collect();
        return vec![Form { name: &definition.name, parameters, doc: definition.doc.as_deref() }];
    }
    let Some(builtin) = builtin(analysis.text(callee.span)) else { return Vec::new() };
    let form = |text: &&'static str| {
        let parameters =
            text[builtin.name.len() + 1..text.len() - 1].split(", ").filter(|own| !own.is_empty()).collect();
        Form { name: builtin.name, parameters, doc: Some(builtin.doc) }
    };
    builtin.forms.iter().map(form).collect()
}

pub fn is_callable(kind: Kind) -> bool {
    matches!(kind, Kind::Function | Kind::Record | Kind::Page)
}

pub fn parameter_name(parameter: &str) -> &str {
    parameter.split(':').next().unwrap_or(parameter).trim()
}

pub fn help(analysis: &Analysis, offset: u32) -> Option<SignatureHelp> {
    let cursor = Cursor::at(analysis, offset)?;
    let (depth, callee) = (1..=cursor.open.len()).rev().find_map(|depth| Some((depth, cursor.callee(depth)?)))?;
    let (forms, arguments) = (forms(analysis, callee), cursor.items(depth));
    let names: Vec<Option<&str>> =
        arguments.iter().map(|argument| Some(analysis.text(label(argument)?.span))).collect();

    let position = |form: &Form, name| form.parameters.iter().position(|parameter| parameter_name(parameter) == name);
    let active = |form: &Form| match names[names.len() - 1] {
        Some(name) => position(form, name),
        None => (names.iter().take_while(|name| name.is_none()).count().min(names.len() - 1)..form.parameters.len())
            .find(|&at| !names.contains(&Some(parameter_name(form.parameters[at])))),
    };
    let fits =
        |form: &Form| active(form).is_some() && names.iter().flatten().all(|name| position(form, name).is_some());
    let chosen = forms.iter().position(fits).unwrap_or(0);
    let marked = |form: &Form| active(form).map(|at| ActiveParameter::Int(at as u32));
    // Clients mark the first parameter when told of none, so a signature without an active one lists no parameters.
    let signature = |form: &Form| match marked(form) {
        None => SignatureInformation { parameters: Some(Vec::new()), ..describe(form) },
        active_parameter => SignatureInformation { active_parameter, ..describe(form) },
    };
    Some(SignatureHelp {
        active_signature: Some(chosen as u32),
        active_parameter: marked(forms.get(chosen)?),
        signatures: forms.iter().map(signature).collect(),
    })
}

fn describe(form: &Form) -> SignatureInformation {
    let (mut label, mut parameters) = (format!("{}(", form.name), Vec::new());
    for (position, parameter) in form.parameters.iter().enumerate() {
        label += if position == 0 { "" } else { ", " };
        let start = label.encode_utf16().count() as u32;
        label += &parameter.split_whitespace().collect::<Vec<_>>().join(" ");
        parameters.push(ParameterInformation::new((start, label.encode_utf16().count() as u32).into(), None));
    }
    SignatureInformation::new(label + ")", form.doc.map(|doc| doc.to_string().into()), Some(parameters), None)
}
