//! The sorts and terms of PNML's symmetric nets. They are read from `<structure>`; the `<text>` is only for display.

use super::Result;
use super::colours::ColourSet;
use super::draft::Draft;
use super::element::Node;
use super::multiset::Multiset;
use super::pnml_net::natural;
use super::term::{Term, Type};
use rustc_hash::FxHashMap;

const MAX_WIDTH: usize = 64;
const MAX_DEPTH: usize = 100;
const MAX_REFERENCES: usize = 1_000_000;

/// Each declaration is translated when it is first used, since it may come after that.
pub struct Declarations<'a> {
    elements: FxHashMap<&'a str, Node<'a>>,
    /// The classes of each sort, with products flattened and dots left out. Nothing while it is being worked out.
    sorts: FxHashMap<roxmltree::NodeId, Option<Vec<usize>>>,
    /// The value of each constant and variable, one term for each class of its sort.
    values: FxHashMap<&'a str, Vec<Term>>,
    variable_names: FxHashMap<&'a str, String>,
    ranges: FxHashMap<(i64, i64), usize>,
    /// The class of the sort `bool`, once it is used.
    booleans: Option<usize>,
    /// The references to named operators and partitions that are being followed, and all that have been.
    depth: usize,
    references: usize,
}

fn operands(term: Node<'_>) -> Vec<Node<'_>> {
    term.note();
    term.all("subterm").flat_map(Node::elements).map(unwrapped).collect()
}

/// The term inside any needless `<subterm>`s.
fn unwrapped(term: Node<'_>) -> Node<'_> {
    let mut inner = term.elements();
    match (term.tag(), inner.next(), inner.next()) {
        ("subterm", Some(only), None) => {
            term.note();
            unwrapped(only)
        }
        _ => term,
    }
}

fn structure(label: Node<'_>) -> Result<Node<'_>> {
    label.all("text").for_each(Node::skip);
    let inner = label.child("structure").and_then(|structure| structure.elements().next()).map(unwrapped);
    inner.ok_or_else(|| format!("its `<{}>` has no `<structure>`", label.tag()).into())
}

fn unknown<T>(element: Node) -> Result<T> {
    Err(format!("`<{}>` is not part of a symmetric net, or not as it stands here", element.tag()).into())
}

fn truth(constant: Node) -> Result<bool> {
    match constant.required("value")?.to_lowercase().as_str() {
        "true" | "1" => Ok(true),
        "false" | "0" => Ok(false),
        other => Err(format!("`{other}` is not `true` or `false`").into()),
    }
}

fn compare(operator: &str, left: Vec<Term>, right: Vec<Term>) -> Result<Term> {
    if !left.iter().map(|part| &part.ty).eq(right.iter().map(|part| &part.ty)) {
        return Err("it compares colours of different sorts".into());
    }
    let width = left.len();
    let parts = left.into_iter().zip(right).map(|(a, b)| a.compare(operator, b));
    match operator {
        "!=" => Ok(parts.fold(Term::bool(false), Term::or)),
        _ if operator == "==" || width == 1 => Ok(parts.fold(Term::bool(true), Term::and)),
        _ => Err("tuples have no order".into()),
    }
}

fn integer(element: Node, attribute: &str) -> Result<i64> {
    let text = element.required(attribute)?;
    text.parse::<i32>().map(i64::from).map_err(|_| format!("`{text}` is not a whole number").into())
}

impl<'a> Declarations<'a> {
    pub fn new(draft: &mut Draft, net: Node<'a>) -> Self {
        // A declaration has no effect until it is used, and is then translated in full or refused.
        net.descendants().filter(|element| element.tag() == "declaration").for_each(Node::skip);
        let declared =
            net.descendants().filter(|element| element.tag() == "declarations").flat_map(|list| list.descendants());
        let declared: Vec<_> = declared.filter_map(|element| Some((element.given("id")?, element))).collect();
        let variables = declared.iter().filter(|(_, element)| element.tag() == "variabledecl");
        let variable_names =
            variables.map(|&(id, element)| (id, draft.names.fresh(element.given("name").unwrap_or(id)))).collect();
        let (sorts, values, ranges, booleans, depth, references) = Default::default();
        Declarations {
            elements: declared.into_iter().collect(),
            sorts,
            values,
            variable_names,
            ranges,
            booleans,
            depth,
            references,
        }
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
        sort.skip();
        if let Some(known) = self.sorts.get(&sort.id()) {
            return known.clone().ok_or_else(|| "a sort is defined in terms of itself".into());
        }
        self.sorts.insert(sort.id(), None);
        let name = sort.parent().and_then(|parent| parent.given("name")).unwrap_or("Colour");
        let classes = match sort.tag().to_lowercase().as_str() {
            "dot" => Vec::new(),
            "usersort" => match self.declaration(sort, "declaration")? {
                partition if partition.tag() == "partition" => self.sort(draft, partition)?,
                named => self.inner_sort(draft, named)?,
            },
            "multisetsort" => self.inner_sort(draft, sort)?,
            "bool" => vec![self.booleans(draft)?],
            "partition" => {
                vec![self.enumeration(draft, sort.given("name").unwrap_or(name), sort, "partitionelement")?]
            }
            "productsort" => sort.elements().map(|part| self.sort(draft, part)).collect::<Result<Vec<_>>>()?.concat(),
            "finiteintrange" => {
                let (low, high) = (integer(sort, "start")?, integer(sort, "end")?);
                let add = || draft.add_numbered_class(name, Term::int(low), Term::int(high));
                vec![*self.ranges.entry((low, high)).or_insert_with(add)]
            }
            "cyclicenumeration" | "finiteenumeration" => vec![self.enumeration(draft, name, sort, "feconstant")?],
            tag => return Err(format!("the sort `<{tag}>` is not a finite one of a symmetric net").into()),
        };
        if classes.len() > MAX_WIDTH {
            return Err(format!("a product has more than {MAX_WIDTH} parts").into());
        }
        self.sorts.insert(sort.id(), Some(classes.clone()));
        Ok(classes)
    }

    fn booleans(&mut self, draft: &mut Draft) -> Result<usize> {
        let class = self.booleans.map_or_else(|| draft.add_named_class("Truth", &["no", "yes"]), Ok)?;
        Ok(*self.booleans.insert(class))
    }

    /// The colours that one element of a partition stands for.
    fn members(&mut self, draft: &mut Draft, element: Node<'a>) -> Result<Vec<Vec<Term>>> {
        element.elements().map(|member| self.nested(|this| this.colour(draft, unwrapped(member)))).collect()
    }

    /// Follows a reference to a declaration, within a budget that ends any cycle.
    fn nested<T>(&mut self, work: impl FnOnce(&mut Self) -> Result<T>) -> Result<T> {
        (self.depth, self.references) = (self.depth + 1, self.references + 1);
        if self.depth > MAX_DEPTH || self.references > MAX_REFERENCES {
            return Err("an operator is defined in terms of itself, or its definitions expand too far".into());
        }
        let result = work(self);
        self.depth -= 1;
        result
    }

    /// The term that a named operator without parameters stands for.
    fn definition(&self, term: Node<'a>) -> Option<Node<'a>> {
        let named = self.declaration(term, "declaration").ok().filter(|named| named.tag() == "namedoperator")?;
        named.child("def").filter(|_| operands(term).is_empty())?.elements().next().map(unwrapped)
    }

    fn enumeration(&mut self, draft: &mut Draft, name: &str, sort: Node<'a>, member: &str) -> Result<usize> {
        let ids: Vec<_> = sort.all(member).map(|constant| constant.required("id")).collect::<Result<_>>()?;
        let names: Vec<_> =
            sort.all(member).zip(&ids).map(|(constant, id)| constant.given("name").unwrap_or(id)).collect();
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
        if let Some(definition) = self.definition(term) {
            return self.nested(|this| this.colour(draft, definition));
        }
        match (term.tag().to_lowercase().as_str(), &operands(term)[..]) {
            ("dotconstant", _) => Ok(Vec::new()),
            ("booleanconstant", _) => {
                let class = self.booleans(draft)?;
                Ok(vec![draft.nth(class, truth(term)?.into())])
            }
            ("partitionelementof", [operand]) => {
                let (partition, colour) = (self.declaration(term, "refpartition")?, self.colour(draft, *operand)?);
                self.sort(draft, partition)?;
                let mut found: Option<Term> = None;
                for element in partition.all("partitionelement") {
                    let part = self
                        .values
                        .get(element.required("id")?)
                        .map_or_else(|| unknown(partition), |part| Ok(part[0].clone()))?;
                    let mut inside = Term::bool(false);
                    for member in self.members(draft, element)? {
                        inside = inside.or(compare("==", colour.clone(), member)?);
                    }
                    found = Some(found.map_or(part.clone(), |earlier| inside.branch(part, earlier)));
                }
                found.map_or_else(|| unknown(partition), |part| Ok(vec![part]))
            }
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
                let Some(sort) =
                    constant.parent().filter(|_| ["feconstant", "partitionelement"].contains(&constant.tag()))
                else {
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
        if let Some(definition) = self.definition(term) {
            return self.nested(|this| this.boolean(draft, definition));
        }
        let (operands, tag) = (operands(term), term.tag().to_lowercase());
        let operator = match tag.trim_start_matches("finiteintrange") {
            "booleanconstant" => return truth(term).map(Term::bool),
            "variable" => {
                let class = self.booleans(draft)?;
                return compare("==", self.colour(draft, term)?, vec![draft.nth(class, 1)]);
            }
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
            "lessthan" | "lt" | "ltp" => "<",
            "lessthanorequal" | "leq" => "<=",
            "greaterthan" | "gt" | "gtp" => ">",
            "greaterthanorequal" | "geq" => ">=",
            _ => return unknown(term),
        };
        let [left, right] = operands[..] else { return unknown(term) };
        compare(operator, self.colour(draft, left)?, self.colour(draft, right)?)
    }

    pub fn multiset(&mut self, draft: &mut Draft, label: Node<'a>, domain: &[usize]) -> Result<Multiset> {
        self.bag(draft, structure(label)?, domain)
    }

    fn bag(&mut self, draft: &mut Draft, term: Node<'a>, domain: &[usize]) -> Result<Multiset> {
        if let Some(definition) = self.definition(term) {
            return self.nested(|this| this.bag(draft, definition, domain));
        }
        let operands = operands(term);
        let mut bags =
            |parts: &[Node<'a>]| parts.iter().map(|part| self.bag(draft, *part, domain)).collect::<Result<Vec<_>>>();
        match (term.tag(), &operands[..]) {
            ("empty", _) => {
                term.skip();
                Ok(Multiset::Sum(Vec::new()))
            }
            ("numberof" | "scalarproduct", [count, parts @ ..]) if count.tag() == "numberconstant" => {
                count.skip();
                Multiset::Sum(bags(parts)?).scaled(&natural(count.required("value")?)?)
            }
            ("add" | "numberof", parts) => bags(parts).map(Multiset::Sum),
            ("subtract", [whole, parts @ ..]) => {
                Ok(Multiset::Difference(Multiset::Sum(bags(&[*whole])?).into(), Multiset::Sum(bags(parts)?).into()))
            }
            _ => {
                let (classes, sets): (Vec<_>, Vec<_>) = self.product(draft, term, domain)?.into_iter().unzip();
                if !classes.into_iter().eq(domain.iter().copied().map(Type::Colour)) {
                    return Err("its colours are not of the place's sort".into());
                }
                Ok(Multiset::Product(Term::int(1), sets))
            }
        }
    }

    /// A tuple whose parts may be all of a sort or of a partition's element. `domain` starts with the classes wanted.
    fn product(&mut self, draft: &mut Draft, term: Node<'a>, domain: &[usize]) -> Result<Vec<(Type, ColourSet)>> {
        let operands = operands(term);
        match term.tag() {
            "all" => {
                let classes = self.inner_sort(draft, term)?;
                return Ok(classes.into_iter().map(|class| (Type::Colour(class), ColourSet::All)).collect());
            }
            "tuple" => {
                let mut sets = Vec::new();
                for part in operands {
                    let rest = domain.get(sets.len()..).unwrap_or_default();
                    sets.extend(self.product(draft, part, rest)?);
                }
                return Ok(sets);
            }
            _ => {}
        }
        let colour = self.colour(draft, term)?;
        let element = self.declaration(term, "declaration").ok().filter(|named| named.tag() == "partitionelement");
        if let (Some(element), Some(&wanted)) = (element, domain.first())
            && colour[0].ty != Type::Colour(wanted)
        {
            let members = self.members(draft, element)?.concat();
            if members.iter().any(|member| member.ty != Type::Colour(wanted)) {
                return Err("its colours are not of the place's sort".into());
            }
            let union = members.into_iter().map(ColourSet::One).reduce(|a, b| ColourSet::Union(a.into(), b.into()));
            return Ok(vec![(Type::Colour(wanted), union.ok_or("a part of a partition is empty")?)]);
        }
        Ok(colour.into_iter().map(|part| (part.ty.clone(), ColourSet::One(part))).collect())
    }
}
