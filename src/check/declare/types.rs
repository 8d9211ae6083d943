//! Types as they are written, what they may be used for, and their names in messages.

use crate::check::checker::Checker;
use crate::check::codes;
use crate::check::scope::{Meaning, Space};
use crate::check::suggest::{closest, did_you_mean};
use crate::check::typed::Type;
use crate::diagnostic::{Diagnostic, Span};
use crate::syntax::ast::{self, TypeKind};

/// The most numbers that one value with an inline type may hold.
pub const MAX_WORDS: usize = 1 << 20;
const MAX_ARRAY_DEPTH: usize = 32;

const FLUID: &str = "fluid";

pub const BUILTIN_TYPES: [(&str, Type); 6] = [
    ("int", Type::Int),
    ("real", Type::Real),
    ("bool", Type::Bool),
    ("string", Type::Str),
    ("unit", Type::Unit),
    ("dist", Type::Dist),
];

impl<'a> Checker<'a> {
    pub fn written_type(&mut self, ty: &'a ast::Type) -> Type {
        match &ty.kind {
            TypeKind::Named(path) => self.named_type(path),
            TypeKind::Array(element, length) => {
                let element = self.written_type(element);
                match length.as_ref().map(|length| self.written_length(length, "the length of an array type")) {
                    None => self.list_type(element, ty.span),
                    Some(Some(length)) => self.array_type(element, length, ty.span),
                    Some(None) => Type::Error,
                }
            }
            TypeKind::Place(None) => Type::Place(Box::new(Type::Unit)),
            TypeKind::Place(Some(token)) => Type::Place(Box::new(self.token_type(token))),
            TypeKind::Var(value) => Type::Var(Box::new(self.data_type(value, "a variable"))),
            TypeKind::Function(..) => {
                let error =
                    Diagnostic::new(&codes::TYPE_NOT_ALLOWED, ty.span, "only a parameter of a page can be a function");
                self.report(error.hint("to choose among functions, pass an enum and `match` on it"));
                Type::Error
            }
            TypeKind::Error => Type::Error,
        }
    }

    /// What a place holds. A type of the user's own that is named `fluid` hides the built-in one.
    pub fn token_type(&mut self, written: &'a ast::Type) -> Type {
        match &written.kind {
            TypeKind::Named(path)
                if matches!(&path[..], [name] if name.text == FLUID)
                    && self.enclosing().all(|scope| self.declared_type(scope, FLUID).is_none()) =>
            {
                Type::Fluid
            }
            _ => self.data_type(written, "a token"),
        }
    }

    /// A type of values, as opposed to parts of the net.
    pub fn data_type(&mut self, written: &'a ast::Type, what: &str) -> Type {
        let ty = self.written_type(written);
        if ty.is_data() {
            return ty;
        }
        self.report(
            Diagnostic::new(&codes::TYPE_NOT_ALLOWED, written.span, format!("{what} cannot be {}", self.a(&ty)))
                .hint("`place` and `var` are the types of a page's ports"),
        );
        Type::Error
    }

    /// The type of a `let`, or of a function's parameter or result: a value, a place or a list of places.
    pub fn local_type(&mut self, written: &'a ast::Type) -> Type {
        let ty = self.written_type(written);
        if !matches!(ty.innermost(), Type::Var(_)) {
            return ty;
        }
        self.report(
            Diagnostic::new(&codes::TYPE_NOT_ALLOWED, written.span, "only a port of a page can be a `var`")
                .hint("leave out `var` to take the variable's value"),
        );
        Type::Error
    }

    fn named_type(&mut self, path: &'a [ast::Name]) -> Type {
        let (name, entity) = match path {
            [name] => (name, self.enclosing().find_map(|scope| self.declared_type(scope, &name.text))),
            [import, name] => {
                let Some(module) = self.import_named(import) else { return Type::Error };
                self.index.access_file(name.span, self.modules[module].file);
                let entity = self.declared_type(module, &name.text);
                if entity.is_none() {
                    self.not_offered(module, import, name, "type");
                    return Type::Error;
                }
                (name, entity)
            }
            _ => {
                let span = path[0].span.to(path[path.len() - 1].span);
                let message = "a type is a name, or an import and a name";
                self.report(Diagnostic::new(&codes::UNKNOWN_NAME, span, message));
                return Type::Error;
            }
        };
        let Some(entity) = entity else {
            let builtin = BUILTIN_TYPES.iter().find(|(builtin, _)| *builtin == name.text);
            if builtin.is_none() {
                self.report(self.unknown_type(name));
            }
            return builtin.map_or(Type::Error, |(_, ty)| ty.clone());
        };
        self.index.refer(name.span, self.entities[entity].definition);
        match self.meaning(entity, name.span) {
            Meaning::Enum(id) => Type::Enum(id),
            Meaning::Record(id) => Type::Record(id),
            Meaning::TypeParameter(position) => {
                self.pages[self.scopes[self.entities[entity].scope].page].key.types[position].clone()
            }
            _ => Type::Error,
        }
    }

    #[cold]
    fn unknown_type(&self, name: &ast::Name) -> Diagnostic {
        let text = name.text.as_str();
        if text == FLUID {
            return Diagnostic::new(&codes::TYPE_NOT_ALLOWED, name.span, "only a place can be `fluid`")
                .hint("its level is a `real`");
        }
        let mut error = Diagnostic::new(&codes::UNKNOWN_NAME, name.span, format!("there is no type `{text}`"));
        let elsewhere = match text {
            "float" | "double" | "f32" | "f64" | "number" => Some("real"),
            "integer" | "long" | "i32" | "i64" | "u32" | "u64" | "usize" => Some("int"),
            "boolean" => Some("bool"),
            "str" | "text" => Some("string"),
            "distribution" => Some("dist"),
            _ => None,
        };
        let declared = self.enclosing().flat_map(|scope| &self.entities[self.scopes[scope].entities.clone()]);
        let types = declared.filter(|entity| entity.kind.is_type()).map(|entity| entity.name.text.as_str());
        let candidates = types.chain(BUILTIN_TYPES.iter().map(|(name, _)| *name));
        if let Some(qualified) = self.offered_by_import(text, |kind| kind.is_type()) {
            error = did_you_mean(error, name, &qualified);
        } else if let Some(meant) = elsewhere.or_else(|| self.may_suggest().then(|| closest(text, candidates))?) {
            error = did_you_mean(error, name, meant);
        } else if let Some(other) = self.lookup(Space::Values, text).or(self.lookup(Space::Called, text)) {
            let other = &self.entities[other];
            error = error.also(other.name.span, format!("this `{text}` is {}", other.kind.noun()));
        }
        error
    }

    pub fn list_type(&mut self, element: Type, span: Span) -> Type {
        if std::iter::successors(Some(&element), |ty| ty.element()).count() > MAX_ARRAY_DEPTH {
            let message = format!("arrays can be nested at most {MAX_ARRAY_DEPTH} deep");
            self.report(Diagnostic::new(&codes::TOO_LARGE, span, message));
            return Type::Error;
        }
        element.list()
    }

    pub fn array_type(&mut self, element: Type, length: usize, span: Span) -> Type {
        let Type::List(element) = self.list_type(element, span) else { return Type::Error };
        let ty = Type::Array(element, length);
        if self.within_size(self.words(&ty), span) { ty } else { Type::Error }
    }

    pub fn within_size(&mut self, words: usize, span: Span) -> bool {
        if words > MAX_WORDS {
            let message = format!("this is too large: one token, variable or record holds at most {MAX_WORDS} values");
            self.report(Diagnostic::new(&codes::TOO_LARGE, span, message));
        }
        words <= MAX_WORDS
    }

    /// How many values a type stores inline, counting an empty one as one.
    pub fn words(&self, ty: &Type) -> usize {
        match ty {
            Type::Array(element, length) => self.words(element).saturating_mul(*length).max(1),
            Type::Record(record) => self.records[*record].words,
            _ => 1,
        }
    }

    /// Whether a token could have this type.
    pub fn is_storable(&self, ty: &Type) -> bool {
        match ty {
            Type::Unit | Type::Bool | Type::Int | Type::Real | Type::Str | Type::Enum(_) | Type::Error => true,
            Type::Record(record) => self.records[*record].storable,
            Type::Array(element, _) => self.is_storable(element),
            _ => false,
        }
    }

    /// Reports a type that `what`, a token or a variable, cannot have.
    pub fn storable(&mut self, ty: &Type, span: Span, what: &str) -> bool {
        if self.is_storable(ty) {
            return true;
        }
        let (mut part, mut field) = (ty, None);
        loop {
            match part {
                Type::Array(element, _) => part = element,
                Type::List(element) if !self.is_storable(element.innermost()) => part = element,
                Type::Record(record) => {
                    let fields = self.program.records[*record].fields.iter().zip(&self.records[*record].fields);
                    let Some(((_, ty), info)) = fields.into_iter().find(|((_, ty), _)| !self.is_storable(ty)) else {
                        break;
                    };
                    (part, field) = (ty, Some(self.index.span(info.definition)));
                }
                _ => break,
            }
        }
        let error = |message: String| Diagnostic::new(&codes::TYPE_NOT_ALLOWED, span, message);
        let mut error = match part {
            Type::List(element) => error(format!("{what} cannot hold an array of unknown length"))
                .hint(format!("give the length, as in `[{}; 3]`, or a value that has one", self.type_text(element))),
            Type::Dist => error(format!("{what} cannot hold a distribution"))
                .hint("hold a number drawn with `sample(...)`, or an enum that selects the distribution"),
            _ => error(format!("{what} cannot hold {}", self.a(part))),
        };
        if let Some(field) = field {
            error = error.also(field, "because of this field");
        }
        self.report(error);
        false
    }

    /// A type as it would be written.
    pub fn type_text(&self, ty: &Type) -> String {
        match ty {
            Type::Enum(id) => self.program.enums[*id].name.clone(),
            Type::Record(id) => self.program.records[*id].name.clone(),
            Type::Array(element, length) => format!("[{}; {length}]", self.type_text(element)),
            Type::List(element) | Type::Family(element) => format!("[{}]", self.type_text(element)),
            Type::Place(token) if **token == Type::Unit => "place".into(),
            Type::Place(token) => format!("place {}", self.type_text(token)),
            Type::Var(value) => format!("var {}", self.type_text(value)),
            Type::Instance(page) => self.program.pages[*page].name.clone(),
            Type::Transition(..) => "transition".into(),
            Type::Fluid => FLUID.into(),
            _ => BUILTIN_TYPES.iter().find(|(_, builtin)| builtin == ty).map_or("_", |(name, _)| name).into(),
        }
    }

    /// A type as it stands in a sentence: "an `int`", "a place of `Job`".
    pub fn a(&self, ty: &Type) -> String {
        match ty {
            Type::Unit => "a black token".into(),
            Type::Dist => "a distribution".into(),
            Type::Place(token) if **token == Type::Unit => "a place of black tokens".into(),
            Type::Place(token) if **token == Type::Error => "a place".into(),
            Type::Place(token) if **token == Type::Fluid => "a fluid place".into(),
            Type::Place(token) => format!("a place of `{}`", self.type_text(token)),
            Type::Var(value) => format!("a variable of type `{}`", self.type_text(value)),
            Type::Instance(_) => format!("an instance of `{}`", self.type_text(ty)),
            Type::Transition(..) => "a transition".into(),
            Type::Family(member) | Type::List(member) | Type::Array(member, _) => match &**member {
                Type::Place(token) if **token == Type::Unit => "an array of places of black tokens".into(),
                Type::Place(token) => format!("an array of places of `{}`", self.type_text(token)),
                Type::Instance(_) => "an array of instances".into(),
                Type::Transition(..) => "an array of transitions".into(),
                Type::Real if matches!(ty, Type::Family(_)) => "an array of rewards".into(),
                _ => format!("an array `{}`", self.type_text(ty)),
            },
            _ => {
                let text = self.type_text(ty);
                let vowel = text.starts_with(['a', 'e', 'i', 'o', 'A', 'E', 'I', 'O']);
                format!("{} `{text}`", if vowel { "an" } else { "a" })
            }
        }
    }

    /// The text of a span for use in a hint, unless it is too long to repeat.
    pub fn quote(&self, span: Span) -> &'a str {
        let text = self.sources.snippet(span);
        if text.len() > 60 || text.contains(['\n', '\r']) { "..." } else { text }
    }
}

impl Type {
    /// A list of this.
    pub(in crate::check) fn list(self) -> Type {
        if self == Type::Error { self } else { Type::List(Box::new(self)) }
    }

    /// Of an array, a list or a family.
    pub(in crate::check) fn element(&self) -> Option<&Type> {
        match self {
            Type::Array(element, _) | Type::List(element) | Type::Family(element) => Some(element),
            _ => None,
        }
    }

    pub(in crate::check) fn innermost(&self) -> &Type {
        self.element().map_or(self, Type::innermost)
    }

    pub(in crate::check) fn is_number(&self) -> bool {
        matches!(self, Type::Int | Type::Real)
    }

    /// Whether it is a value, as opposed to a part of the net.
    pub(in crate::check) fn is_data(&self) -> bool {
        !matches!(self.innermost(), Type::Place(_) | Type::Var(_) | Type::Instance(_) | Type::Transition(..))
    }

    /// Whether a distribution could be taken out of it.
    pub(in crate::check) fn holds_dist(&self) -> bool {
        matches!(self.innermost(), Type::Dist | Type::Record(_))
    }

    pub(in crate::check) fn has_open_length(&self) -> bool {
        matches!(self, Type::List(_)) || self.element().is_some_and(Type::has_open_length)
    }
}
