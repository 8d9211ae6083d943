//! The whole front end in one call: check, lower, elaborate and lint. The command line, the language server and the
//! library all come through here, so they cannot disagree.

use crate::check::{self, Checked, Files};
use crate::diagnostic::{Code, Diagnostic, MAX_SOURCE_BYTES, Span, decode};
use crate::ir::{self, Ir};
use crate::lint;
use crate::runtime::fault::Fault;
use crate::runtime::interpret::Interpreter;
use crate::runtime::net::{BuildError, Net, Settings, names_table};
use crate::runtime::{memory, threads};
use std::cell::RefCell;
use std::io::{self, Read};
use std::path::Path;
use std::sync::Arc;

pub const CODES: &[&Code] = &[&BAD_VALUE, &TOO_LARGE, &ir::LEVEL];

const BAD_VALUE: Code = Code {
    id: "E0501",
    title: "a declaration cannot be evaluated",
    explanation: "The model is well typed, but with the parameters in force one of its constants is wrong: an index is out \
        of range, a place starts beyond its capacity, a distribution has impossible arguments, or the like. The message \
        names the instance in which that happens.",
    wrong: "param pallets = 5;\nplace Store capacity 4 = pallets;\n",
    corrected: "param pallets = 4;\nplace Store capacity 4 = pallets;\n",
};

pub const TOO_LARGE: Code = Code {
    id: "E0502",
    title: "the model is too large",
    explanation: "With its arrays and instances written out, the model passes one of the limits that keep `sdes` from \
        exhausting the machine's memory or time.",
    wrong: "place Bin[1_000_000_000_000];\n",
    corrected: "place Bin[1_000];\n",
};

/// The passes recurse as deeply as the model nests. This is address space; only what is used takes memory.
pub const STACK_BYTES: usize = 512 << 20;

pub struct Analysis {
    /// Its diagnostics are those of all passes, and its program and syntax trees may have been taken.
    pub checked: Checked,
    /// Nothing if there is an error, or if a parameter or reward that was asked for is wrong.
    pub model: Option<Elaborated>,
    /// What is wrong with such a request.
    pub misuse: Option<String>,
}

pub struct Elaborated {
    pub ir: Ir,
    pub interpreter: Interpreter,
    pub net: Net,
}

/// Wants a large stack, also for dropping the result: see [`on_large_stack`].
pub fn analyse(root: &Path, files: &dyn Files, settings: &Settings, options: ir::Options) -> Analysis {
    let read = RefCell::new(Vec::new());
    let noting = |path: &Path| {
        let bytes = files.read(path)?;
        read.borrow_mut().extend(decode(&bytes).ok().map(|text| (path.display().to_string(), text)));
        Ok(bytes)
    };
    let before = memory::used();
    let mut checked = check::check(root, &noting, &settings.params);
    // The later passes take about as much again as the check, part of it where the syntax trees were.
    let later = memory::used().saturating_sub(before) * 3 / 4;
    checked.parsed = Vec::new();
    if let (false, Err(cause)) = (checked.has_errors(), memory::require(later)) {
        checked.diagnostics.push(Diagnostic::new(
            &TOO_LARGE,
            Span::default(),
            format!("elaborating the model {cause}"),
        ));
    }
    elaborate_from(read.into_inner(), checked, settings, options)
}

/// The passes after the check, for whoever adapts the program first.
pub fn elaborate(checked: Checked, settings: &Settings, options: ir::Options) -> Analysis {
    elaborate_from(Vec::new(), checked, settings, options)
}

fn elaborate_from(
    files: Vec<(String, String)>,
    checked: Checked,
    settings: &Settings,
    options: ir::Options,
) -> Analysis {
    let mut analysis = Analysis { checked, model: None, misuse: None };
    if analysis.checked.has_errors() {
        return analysis;
    }
    let Checked { program, sources, diagnostics, .. } = &mut analysis.checked;
    let mut ir = ir::lower(std::mem::take(program), sources, options);
    if !ir.errors.is_empty() {
        ir.errors.sort_by_key(|error| error.primary.span);
        ir.errors.dedup_by_key(|error| error.primary.span);
        diagnostics.append(&mut ir.errors);
        return analysis;
    }
    let blueprint = Arc::make_mut(&mut ir.blueprint);
    (blueprint.version, blueprint.files) = (env!("CARGO_PKG_VERSION").into(), files);
    let is_last = |set: &&(String, String)| settings.params.iter().rfind(|(name, _)| *name == set.0) == Some(set);
    blueprint.tables = settings.params.iter().filter(|(_, text)| names_table(text)).filter(is_last).cloned().collect();
    let interpreter = Interpreter::new(crate::translate::translate(&ir));
    match Net::build(ir.blueprint.clone(), &interpreter, settings) {
        Ok(net) => {
            diagnostics.extend(lint::lint(&ir, &net, &interpreter, sources));
            analysis.model = Some(Elaborated { ir, interpreter, net });
        }
        Err(BuildError::Usage(message)) => analysis.misuse = Some(message),
        Err(BuildError::Model(fault)) => diagnostics.push(diagnostic(&ir, fault)),
    }
    diagnostics.sort_by_key(|diagnostic| (diagnostic.primary.span.file, diagnostic.primary.span.start));
    analysis
}

fn diagnostic(ir: &Ir, Fault(cause): Fault) -> Diagnostic {
    let code = if cause.limit { &TOO_LARGE } else { &BAD_VALUE };
    let message = match cause.subject {
        Some(subject) => format!("{} (in {subject})", cause.message),
        None => cause.message,
    };
    lint::traced(Diagnostic::new(code, ir.spans[cause.site.unwrap_or_default() as usize], message), ir, cause.instances)
}

/// Reads no more of a file than it takes to see that it is too large.
pub fn read_from_disk(path: &Path) -> io::Result<Vec<u8>> {
    let mut bytes = Vec::new();
    std::fs::File::open(path)?.take(MAX_SOURCE_BYTES as u64 + 1).read_to_end(&mut bytes)?;
    Ok(bytes)
}

pub fn on_large_stack<T: Send>(work: impl FnOnce() -> T + Send) -> T {
    threads::on_stack(STACK_BYTES, work)
}
