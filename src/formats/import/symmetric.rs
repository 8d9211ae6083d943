//! The sorts and terms of PNML's symmetric nets. They are read from `<structure>`; the `<text>` is only for display.

use super::Result;
use super::colours::ColourSet;
use super::draft::Draft;
use super::multiset::Multiset;
use super::pnml::natural;
use super::term::{Term, Type};
use super::xml::{Element, Node};
use rustc_hash::FxHashMap;

const MAX_WIDTH: usize = 64;

/// Each declaration is translated when it is first used, since it may come after that.
pub struct Declarations<'a> {
    elements: FxHashMap<&'a str, Node<'a>>,
    /// The classes of each sort, with products flattened and dots left out. Nothing while it is being worked out.
    sorts: FxHashMap<roxmltree::NodeId, Option<Vec<usize>>>,
    /// The value of each constant and variable, one term for each class of its sort.
    values: FxHashMap<&'a str, Vec<Term>>,
    variable_names: FxHashMap<&'a str, String>,
    ranges: FxHashMap<(i64, i64), usize>,
}

fn operands(term: Node<'_>) -> Vec<Node<'_>> {
    term.all("subterm").flat_map(Element::elements).collect()
}

fn structure(label: Node<'_>) -> Result<Node<'_>> {
    let inner = label.child("structure").and_then(|structure| structure.elements().next());
    inner.ok_or_else(|| format!("its `<{}>` has no `<structure>`", label.tag()).into())
}

fn unknown<T>(element: Node) -> Result<T> {
    Err(format!("`<{}>` is not part of a symmetric net, or not as it stands here", element.tag()).into())
}

fn integer(element: Node, attribute: &str) -> Result<i64> {
    let text = element.required(attribute)?;
    text.parse::<i32>().map(i64::from).map_err(|_| format!("`{text}` is not a whole number").into())
}

impl<'a> Declarations<'a> {
    pub fn new(draft: &mut Draft, net: Node<'a>) -> Self {
        let declared =
            net.descendants().filter(|element| element.tag() == "declarations").flat_map(|list| list.descendants());
        let declared: Vec<_> = declared.filter_map(|element| Some((element.given("id")?, element))).collect();
        let variables = declared.iter().filter(|(_, element)| element.tag() == "variabledecl");
        let variable_names =
            variables.map(|&(id, element)| (id, draft.names.fresh(element.given("name").unwrap_or(id)))).collect();
        let (sorts, values, ranges) = Default::default();
        Declarations { elements: declared.into_iter().collect(), sorts, values, variable_names, ranges }
    }

    fn declaration(&self, reference: Node, attribute: &str) -> Result<Node<'a>> {
        let id = reference.required(attribute)?;
        self.elements.get(id).copied().ok_or_else(|| format!("`{id}` is not declared").into())
    }

    pub fn place_domain(&mut self, draft: &mut Draft, label: Node<'a>) -> Result<Vec<usize>> {
        self.sort(draft, structure(label)?)
    }

    fn inner_sort(&mut self, draft: &mut Draft, holder: Node<'a>) -> Result<Vec<usize>> {
        self.sort(draft, holder.elements().next().ok_or_else(|| format!("`<{}>` names no sort", holder.tag()))?)
    }

    fn sort(&mut self, draft: &mut Draft, sort: Node<'a>) -> Result<Vec<usize>> {
        if let Some(known) = self.sorts.get(&sort.id()) {
            return known.clone().ok_or_else(|| "a sort is defined in terms of itself".into());
        }
        self.sorts.insert(sort.id(), None);
        let name = sort.parent().and_then(|parent| parent.given("name")).unwrap_or("Colour");
        let classes = match sort.tag() {
            "dot" => Vec::new(),
            "usersort" => self.inner_sort(draft, self.declaration(sort, "declaration")?)?,
            "productsort" => sort.elements().map(|part| self.sort(draft, part)).collect::<Result<Vec<_>>>()?.concat(),
            "finiteintrange" => {
                let (low, high) = (integer(sort, "start")?, integer(sort, "end")?);
                let add = || draft.add_numbered_class(name, Term::int(low), Term::int(high));
                vec![*self.ranges.entry((low, high)).or_insert_with(add)]
            }
            "cyclicenumeration" | "finiteenumeration" => vec![self.enumeration(draft, name, sort)?],
            tag => return Err(format!("the sort `<{tag}>` is not a finite one of a symmetric net").into()),
        };
        if classes.len() > MAX_WIDTH {
            return Err(format!("a product has more than {MAX_WIDTH} parts").into());
        }
        self.sorts.insert(sort.id(), Some(classes.clone()));
        Ok(classes)
    }

    fn enumeration(&mut self, draft: &mut Draft, name: &str, sort: Node<'a>) -> Result<usize> {
        let ids: Vec<_> = sort.all("feconstant").map(|constant| constant.required("id")).collect::<Result<_>>()?;
        let names: Vec<_> =
            sort.all("feconstant").zip(&ids).map(|(constant, id)| constant.given("name").unwrap_or(id)).collect();
        let first = names.first().and_then(|name| name.parse::<i32>().ok()).map(i64::from);
        let first = first.filter(|&first| names.iter().zip(first..).all(|(name, number)| name.parse() == Ok(number)));
        let class = match first {
            Some(first) => draft.add_numbered_class(name, Term::int(first), Term::int(first + names.len() as i64 - 1)),
            None => draft.add_named_class(name, &names)?,
        };
        self.values
            .extend(ids.into_iter().zip(first.unwrap_or(0)..).map(|(id, number)| (id, vec![draft.nth(class, number)])));
        Ok(class)
    }

    /// One colour, as a term for each class of its sort.
    fn colour(&mut self, draft: &mut Draft, term: Node<'a>) -> Result<Vec<Term>> {
        match (term.tag(), &operands(term)[..]) {
            ("dotconstant", _) => Ok(Vec::new()),
            ("tuple", parts) => {
                Ok(parts.iter().map(|part| self.colour(draft, *part)).collect::<Result<Vec<_>>>()?.concat())
            }
            ("variable", _) => {
                let (declaration, id) = (self.declaration(term, "refvariable")?, term.required("refvariable")?);
                if let Some(name) = self.variable_names.remove(id) {
                    let classes = self.inner_sort(draft, declaration)?;
                    let parts = classes.iter().map(|&class| {
                        let name = if classes.len() == 1 { name.clone() } else { draft.names.fresh(&name) };
                        draft.add_variable(name, class)
                    });
                    self.values.insert(id, parts.collect());
                }
                self.values.get(id).cloned().map_or_else(|| unknown(declaration), Ok)
            }
            ("useroperator", []) => {
                let constant = self.declaration(term, "declaration")?;
                let Some(sort) = constant.parent().filter(|_| constant.tag() == "feconstant") else {
                    return unknown(constant);
                };
                self.sort(draft, sort)?;
                self.values.get(term.required("declaration")?).cloned().map_or_else(|| unknown(sort), Ok)
            }
            ("finiteintrangeconstant", _) => {
                let value = integer(term, "value")?;
                Ok(self
                    .inner_sort(draft, term)?
                    .into_iter()
                    .map(|class| Term::int(value).typed(Type::Colour(class)))
                    .collect())
            }
            (step @ ("successor" | "predecessor"), [operand]) => self
                .colour(draft, *operand)?
                .into_iter()
                .map(|part| draft.neighbour(part, step == "successor"))
                .collect(),
            _ => unknown(term),
        }
    }

    pub fn condition(&mut self, draft: &mut Draft, label: Node<'a>) -> Result<Term> {
        self.boolean(draft, structure(label)?)
    }

    fn boolean(&mut self, draft: &mut Draft, term: Node<'a>) -> Result<Term> {
        let operands = operands(term);
        let operator = match term.tag().trim_start_matches("finiteintrange") {
            "booleanconstant" => return Ok(Term::bool(term.given("value") == Some("true"))),
            connective @ ("and" | "or" | "not" | "imply") => {
                let parts = operands.iter().map(|part| self.boolean(draft, *part)).collect::<Result<Vec<_>>>()?;
                return match (connective, &parts[..]) {
                    ("and", _) => Ok(parts.into_iter().fold(Term::bool(true), Term::and)),
                    ("or", _) => Ok(parts.into_iter().fold(Term::bool(false), Term::or)),
                    ("not", [only]) => Ok(only.clone().not()),
                    ("imply", [premise, conclusion]) => Ok(premise.clone().not().or(conclusion.clone())),
                    _ => unknown(term),
                };
            }
            "equality" => "==",
            "inequality" => "!=",
            "lessthan" => "<",
            "lessthanorequal" => "<=",
            "greaterthan" => ">",
            "greaterthanorequal" => ">=",
            _ => return unknown(term),
        };
        let [left, right] = operands[..] else { return unknown(term) };
        let (left, right) = (self.colour(draft, left)?, self.colour(draft, right)?);
        if !left.iter().map(|part| &part.ty).eq(right.iter().map(|part| &part.ty)) {
            return Err("it compares colours of different sorts".into());
        }
        let width = left.len();
        let parts = left.into_iter().zip(right).map(|(a, b)| a.compare(operator, b));
        match operator {
            "!=" => Ok(parts.fold(Term::bool(false), Term::or)),
            _ if operator == "==" || width == 1 => Ok(parts.fold(Term::bool(true), Term::and)),
            _ => unknown(term),
        }
    }

    pub fn multiset(&mut self, draft: &mut Draft, label: Node<'a>, domain: &[usize]) -> Result<Multiset> {
        self.bag(draft, structure(label)?, domain)
    }

    fn bag(&mut self, draft: &mut Draft, term: Node<'a>, domain: &[usize]) -> Result<Multiset> {
        let operands = operands(term);
        let mut bags =
            |parts: &[Node<'a>]| parts.iter().map(|part| self.bag(draft, *part, domain)).collect::<Result<Vec<_>>>();
        match (term.tag(), &operands[..]) {
            ("empty", _) => Ok(Multiset::Sum(Vec::new())),
            ("numberof" | "scalarproduct", [count, parts @ ..]) if count.tag() == "numberconstant" => {
                Multiset::Sum(bags(parts)?).scaled(&natural(count.required("value")?)?)
            }
            ("add" | "numberof", parts) => bags(parts).map(Multiset::Sum),
            ("subtract", [whole, parts @ ..]) => {
                Ok(Multiset::Difference(Multiset::Sum(bags(&[*whole])?).into(), Multiset::Sum(bags(parts)?).into()))
            }
            _ => {
                let (classes, sets): (Vec<_>, Vec<_>) = self.product(draft, term)?.into_iter().unzip();
                if !classes.into_iter().eq(domain.iter().copied().map(Type::Colour)) {
                    return Err("its colours are not of the place's sort".into());
                }
                Ok(Multiset::Product(Term::int(1), sets))
            }
        }
    }

    /// A tuple whose parts may be all of a sort.
    fn product(&mut self, draft: &mut Draft, term: Node<'a>) -> Result<Vec<(Type, ColourSet)>> {
        Ok(match term.tag() {
            "all" => {
                self.inner_sort(draft, term)?.into_iter().map(|class| (Type::Colour(class), ColourSet::All)).collect()
            }
            "tuple" => {
                operands(term).into_iter().map(|part| self.product(draft, part)).collect::<Result<Vec<_>>>()?.concat()
            }
            _ => self.colour(draft, term)?.into_iter().map(|part| (part.ty.clone(), ColourSet::One(part))).collect(),
        })
    }
}
