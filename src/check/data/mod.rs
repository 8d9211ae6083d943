//! `csv("file")`: a table that is read while checking and becomes literal data.

mod date;
mod doubts;
mod number;
mod sheet;

use std::path::Path;

use doubts::Doubt;
use number::{Mark, Numbers};
use sheet::{Row, Sheet, simplified, spaces_as_tabs};

use crate::check::checker::Checker;
use crate::check::codes;
use crate::check::expression::convert::into_list;
use crate::check::imports::{Origin, beside, read_text};
use crate::check::scope::Syntax;
use crate::check::suggest::{closest, listed};
use crate::check::typed::{Expr, ExprKind, PRIME, RecordId, Type};
use crate::diagnostic::{Diagnostic, Span};
use crate::syntax::ast;

/// The most values that the data files of one model may supply together.
const MAX_VALUES: usize = 2_000_000;

/// What is wrong with a table, and what to do about it.
pub struct Fault {
    message: String,
    hints: Vec<String>,
}

/// Where the values of one field, or of one position in a row, come from.
struct Column {
    /// Nothing if the file leaves it out.
    position: Option<usize>,
    ty: Type,
    /// What an empty cell stands for.
    default: Option<Expr>,
}

struct Request<'t> {
    text: &'t str,
    file: &'t str,
    column: Option<&'t str>,
    mark: Option<Mark>,
    span: Span,
}

impl Fault {
    fn new(message: impl Into<String>, hint: impl Into<String>) -> Self {
        Self { message: message.into(), hints: vec![hint.into()] }
    }
}

impl<'a> Checker<'a> {
    /// `given` are the path, the column and the decimal mark.
    #[inline(never)]
    pub fn csv(&mut self, given: &[Option<&'a ast::Expr>], hint: Option<&Type>, span: Span) -> Expr {
        self.read_table(None, given, hint, span)
    }

    /// The table that `--set name=@file` gives to an array parameter. A `csv` that it replaces lends its options.
    pub fn table_for_parameter(&mut self, param: &'a ast::Param, ty: &Type) -> Option<Expr> {
        let (_, text) = self.overrides.iter().rev().find(|(name, _)| *name == param.name.text)?;
        let file = text.trim().strip_prefix('@').filter(|_| ty.element().is_some())?;
        let option = |wanted: &str| match &param.value.kind {
            ast::ExprKind::Call(callee, arguments) if self.quote(callee.span) == "csv" => {
                let named = arguments.iter().find(|it| it.name.as_ref().is_some_and(|name| name.text == wanted));
                named.map(|argument| &argument.value)
            }
            _ => None,
        };
        let rows = self.read_table(Some(file), &[None, option("column"), option("decimal")], Some(ty), param.name.span);
        Some(self.coerce(rows, ty))
    }

    /// `set` is a path from the command line, which is relative to the working directory.
    fn read_table(
        &mut self,
        set: Option<&str>,
        given: &[Option<&'a ast::Expr>],
        hint: Option<&Type>,
        span: Span,
    ) -> Expr {
        let mut texts = [set, None, None];
        for (text, written) in texts.iter_mut().zip(given) {
            match written.map(|written| (&written.kind, written.span)) {
                Some((ast::ExprKind::Str(literal), _)) => *text = Some(literal.as_str()),
                Some((_, at)) => {
                    return self.fail(Diagnostic::new(&codes::DATA_FILE, at, "`csv` takes literal strings"));
                }
                None => {}
            }
        }
        let [Some(file), column, mark] = texts else { return Expr::error(span) };
        let mark = match mark {
            None => None,
            Some(".") => Some(Mark::Point),
            Some(",") => Some(Mark::Comma),
            Some(_) => return self.fail(Diagnostic::new(&codes::DATA_FILE, span, "`decimal` is \".\" or \",\"")),
        };
        let element = match hint {
            Some(ty) if *ty.innermost() == Type::Error => return Expr::error(span),
            Some(Type::List(element) | Type::Array(element, _)) => element,
            _ => {
                let error = Diagnostic::new(&codes::CANNOT_INFER, span, "nothing says what array `csv` is to fill");
                return self.fail(error.hint(format!("declare it, as in `const table: [real] = csv({file:?});`")));
            }
        };
        let (base, origin) = match set {
            Some(_) => (Path::new(""), "the path of a `--set` is relative to the working directory"),
            None => (self.sources.path(span.file), "the path is relative to this file"),
        };
        let (path, mut doubts) = (beside(base, file), Vec::new());
        let rows = read_text(self.files, &path)
            .map_err(|reason| Fault::new(format!("cannot read `{}`: {reason}", path.display()), origin))
            .and_then(|text| self.table(&Request { text: &text, file, column, mark, span }, element, &mut doubts));
        match rows {
            Ok(rows) => {
                if let Some(((doubt, hint), more)) = doubts.split_first() {
                    let warning =
                        Diagnostic::new(&codes::IGNORED_COLUMN, span, format!("in `{file}`, {doubt}")).hint(hint);
                    self.report(
                        more.iter().take(4).fold(warning, |warning, (doubt, _)| warning.hint(format!("also, {doubt}"))),
                    );
                }
                let ty = Type::Array(element.clone(), rows.len());
                into_list(Expr::new(ExprKind::Array(rows), ty, span))
            }
            Err(Fault { message, hints }) => {
                self.fail(Diagnostic { hints, ..Diagnostic::new(&codes::DATA_FILE, span, message) })
            }
        }
    }

    fn table(&mut self, request: &Request, element: &Type, doubts: &mut Vec<Doubt>) -> Result<Vec<Expr>, Fault> {
        let Request { text, file, span, .. } = *request;
        let column = |position, ty: &Type| Column { position: Some(position), ty: ty.clone(), default: None };
        // Dates stand in one column, unless their fields have a column each.
        let has_years = || Sheet::with_header(text, file, &["year"], request.mark)?.column("year");
        match (element, request.column) {
            (&Type::Record(record), None) if !self.is_date(element) || has_years()?.is_some() => {
                let (mut sheet, columns) = self.record_columns(request, record, doubts)?;
                let rows = self.cells(request, &mut sheet, &columns, doubts)?;
                Ok(rows.into_iter().map(|fields| Expr::new(ExprKind::Record(fields), element.clone(), span)).collect())
            }
            (ty, Some(name)) if self.is_cell(ty) => {
                let mut sheet = Sheet::with_header(text, file, &[name], request.mark)?;
                let position = sheet.column(name)?.ok_or_else(|| sheet.missing(&[name]))?;
                let rows = self.cells(request, &mut sheet, &[column(position, ty)], doubts)?;
                doubts.extend(doubts::labels(&sheet, &[position], &self.declared_enums()));
                Ok(rows.into_iter().flatten().collect())
            }
            (Type::Str, None) => Err(Fault::new(
                format!("a header cannot be told from the strings in `{file}`"),
                format!("name the column: `csv({file:?}, column: \"name\")`"),
            )),
            (ty, None) if self.is_cell(ty) => {
                let (mut sheet, positions) =
                    Sheet::of_values(text, file, request.mark, &|cell| self.looks_like(cell, ty))?;
                if positions.len() > 1 && !sheet.is_one_line() {
                    return Err(sheet.too_many_columns(&positions));
                }
                let columns: Vec<_> = positions.iter().map(|&position| column(position, ty)).collect();
                let rows = self.cells(request, &mut sheet, &columns, doubts)?;
                doubts.extend(doubts::dropped_column(&sheet, &positions).filter(|_| positions.len() > 1));
                doubts.extend(doubts::labels(&sheet, &positions, &self.declared_enums()));
                Ok(rows.into_iter().flatten().collect())
            }
            (Type::List(ty) | Type::Array(ty, _), None) if ty.is_number() => {
                let spaced = spaces_as_tabs(text);
                let text = spaced.as_deref().unwrap_or(text);
                let (mut sheet, mut positions) = Sheet::of_values(text, file, request.mark, &number::is_number)?;
                let numbers = numbers_in(&sheet, &positions, request.mark);
                if doubts::is_total_column(&sheet, &positions, &numbers) {
                    positions.pop();
                }
                let columns: Vec<_> = positions.iter().map(|&position| column(position, ty)).collect();
                let rows = self.cells(request, &mut sheet, &columns, doubts)?;
                doubts.extend(doubts::numeric_titles(&sheet, &positions, &numbers));
                doubts.extend(doubts::dropped_column(&sheet, &positions));
                doubts.extend(doubts::labels(&sheet, &positions, &self.declared_enums()));
                let row = Type::Array(ty.clone(), columns.len());
                Ok(rows
                    .into_iter()
                    .map(|cells| self.coerce(Expr::new(ExprKind::Array(cells), row.clone(), span), element))
                    .collect())
            }
            (_, Some(_)) => Err(Fault::new("`column` picks single values", "leave it out to read whole rows")),
            (_, None) => Err(Fault::new(
                format!("a row of a table cannot be read as {}", self.a(element)),
                "`csv` fills an array of records, of single values or of rows of numbers",
            )),
        }
    }

    /// Only a field whose declaration gives a default may be missing, so that a misspelt header is not read as zeros.
    fn record_columns(
        &mut self,
        request: &Request,
        record: RecordId,
        doubts: &mut Vec<Doubt>,
    ) -> Result<(Sheet, Vec<Column>), Fault> {
        let fields = self.records[record].fields.clone();
        let names: Vec<_> = fields.iter().filter(|field| self.is_cell(&field.ty)).map(|field| field.name).collect();
        if let Some(field) = fields.iter().find(|field| !self.is_cell(&field.ty) && !field.default_is_written) {
            let message = format!("the field `{}` is {}, which a cell cannot hold", field.name, self.a(&field.ty));
            return Err(Fault::new(
                message,
                "give the field a default, or read simpler records and build these from them",
            ));
        }
        let sheet = Sheet::with_header(request.text, request.file, &names, request.mark)?;
        let prime = Expr::new(ExprKind::Prime, Type::Instance(PRIME), request.span);
        let mut columns = Vec::new();
        for field in &fields {
            let position = if self.is_cell(&field.ty) { sheet.column(field.name)? } else { None };
            let default = field.default_is_written.then(|| self.use_fallback(field, prime.clone(), request.span));
            columns.push(Column { position, ty: field.ty.clone(), default });
        }

        let absent = || fields.iter().zip(&columns).filter(|(_, column)| column.position.is_none());
        let missing: Vec<_> =
            absent().filter(|(_, column)| column.default.is_none()).map(|(field, _)| field.name).collect();
        if !missing.is_empty() {
            let mut fault = sheet.missing(&missing);
            fault.hints.push("a field can be left out if its type gives it a default, as in `step: int = 0`".into());
            return Err(fault);
        }
        let is_spare = |position: usize| columns.iter().all(|column| column.position != Some(position));
        for (field, _) in absent().filter(|(field, _)| self.is_cell(&field.ty)) {
            let spare = || sheet.titles().enumerate().filter(|(position, _)| is_spare(*position));
            let could_fill = |&(position, _): &(usize, &str)| {
                let mut cells = sheet.rows().map(|row| row.cell(position)).filter(|cell| !cell.is_empty()).peekable();
                field.ty != Type::Str && cells.peek().is_some() && cells.all(|cell| self.looks_like(cell, &field.ty))
            };
            let similar = closest(field.name, spare().map(|(_, title)| title));
            if let Some(title) = similar.or_else(|| Some(spare().find(could_fill)?.1)) {
                let doubt = format!("the column `{title}` is not read, and the field `{}` has none", field.name);
                let hint = "every row gets the field's default; if the column is meant, spell the two alike, \
                            and if not, give it a field or delete it";
                doubts.push((doubt, hint.into()));
            }
        }
        Ok((sheet, columns))
    }

    /// Each with its variants, whether it has been checked or not.
    fn declared_enums(&self) -> Vec<(&'a str, Vec<&'a str>)> {
        let enums = self.entities.iter().filter_map(|entity| match entity.syntax {
            Syntax::Declaration(ast::Declaration { kind: ast::DeclarationKind::Enum(declared), .. }) => Some(declared),
            _ => None,
        });
        enums
            .map(|it| (it.name.text.as_str(), it.variants.iter().map(|variant| &*variant.name.text).collect()))
            .collect()
    }

    fn cells(
        &mut self,
        request: &Request,
        sheet: &mut Sheet,
        columns: &[Column],
        doubts: &mut Vec<Doubt>,
    ) -> Result<Vec<Vec<Expr>>, Fault> {
        self.data_values = self.data_values.saturating_add(sheet.rows().len().saturating_mul(columns.len()));
        if self.data_values > MAX_VALUES {
            let message = format!("`{}` is too large: a model reads at most {MAX_VALUES} values", request.file);
            return Err(Fault::new(message, "a sample of the rows serves `empirical` as well"));
        }
        let numeric = columns.iter().filter(|column| column.ty.is_number()).filter_map(|column| column.position);
        let numeric: Vec<_> = numeric.collect();
        let numbers = numbers_in(sheet, &numeric, request.mark);
        doubts::drop_totals(sheet, &numbers, doubts);
        doubts.extend(doubts::marks(sheet, &numeric, &numbers));

        let (mut rows, mut faults) = (Vec::new(), Vec::new());
        for row in sheet.rows() {
            sheet.require_within_header(row)?;
            let mut values = Vec::with_capacity(columns.len());
            for column in columns {
                match self.cell(row, column, &numbers, request.span) {
                    Ok(value) => values.push(value),
                    Err(reason) => {
                        faults.push(format!("{}: {reason}", sheet.locate(row, column.position.unwrap_or(0))))
                    }
                }
            }
            if faults.len() > 4 {
                break;
            }
            rows.push(values);
        }
        match faults.split_first() {
            None => Ok(rows),
            Some((first, more)) => {
                let hints = more.iter().take(4).map(|fault| format!("also in {fault}")).collect();
                Err(Fault { message: format!("in `{}`, {first}", request.file), hints })
            }
        }
    }

    fn cell(&mut self, row: Row, column: &Column, numbers: &Numbers, span: Span) -> Result<Expr, String> {
        let text = column.position.map_or("", |position| row.cell(position));
        let shown = || text.chars().take(40).collect::<String>().escape_debug().to_string();
        let kind = match (&column.ty, &column.default) {
            (_, Some(default)) if text.is_empty() => return Ok(default.clone()),
            (Type::Str, _) => Ok(ExprKind::Str(self.intern(text))),
            _ if text.is_empty() => return Err("the cell is empty".into()),
            (Type::Record(_), _) => date::date(text).map(|date| {
                let whole = date.whole.into_iter().map(|part| Expr::int(part, span));
                ExprKind::Record(whole.chain([Expr::real(date.second, span)]).collect())
            }),
            (Type::Int, _) => numbers.int(text).map(ExprKind::Int),
            (Type::Real, _) => numbers.real(text).map(ExprKind::Real),
            (&Type::Enum(id), _) => self.variant_in_cell(id, text).map(ExprKind::Variant).ok_or_else(|| {
                format!("is not {}", listed(self.program.enums[id].variants.iter().map(String::as_str), "or"))
            }),
            _ => truth(text).map(ExprKind::Bool).ok_or_else(|| "is neither `true` nor `false`".into()),
        };
        kind.map(|kind| Expr::new(kind, column.ty.clone(), span)).map_err(|reason| format!("`{}` {reason}", shown()))
    }

    fn is_cell(&self, ty: &Type) -> bool {
        matches!(ty, Type::Int | Type::Real | Type::Bool | Type::Str | Type::Enum(_)) || self.is_date(ty)
    }

    /// Whether it is the library's `time.DateTime`.
    fn is_date(&self, ty: &Type) -> bool {
        let Type::Record(record) = *ty else { return false };
        let file = self.index.span(self.records[record].definition).file;
        self.program.records[record].name == "DateTime" && self.modules[file.0 as usize].origin == Origin::Library
    }

    fn looks_like(&self, cell: &str, ty: &Type) -> bool {
        match *ty {
            Type::Record(_) => date::is_date(cell),
            Type::Enum(id) => self.variant_in_cell(id, cell).is_some(),
            Type::Bool => truth(cell).is_some(),
            _ => number::is_number(cell),
        }
    }

    fn variant_in_cell(&self, id: usize, text: &str) -> Option<usize> {
        if let Some(&(position, _)) = self.enums[id].variants.get(text) {
            return Some(position);
        }
        let text = simplified(text);
        let mut alike = self.program.enums[id].variants.iter().enumerate().filter(|(_, name)| simplified(name) == text);
        alike.next().filter(|_| alike.next().is_none()).map(|(position, _)| position)
    }
}

fn numbers_in(sheet: &Sheet, positions: &[usize], mark: Option<Mark>) -> Numbers {
    let cells = positions.iter().flat_map(|&position| sheet.rows().map(move |row| row.cell(position)));
    Numbers::new(mark, sheet.customary_mark(), cells)
}

/// Spreadsheets save truth values in the language of their menus.
fn truth(text: &str) -> Option<bool> {
    match text.to_lowercase().as_str() {
        "true" | "yes" | "y" | "1" | "wahr" | "vrai" | "verdadero" | "vero" | "waar" => Some(true),
        "false" | "no" | "n" | "0" | "falsch" | "faux" | "falso" | "onwaar" => Some(false),
        _ => None,
    }
}
