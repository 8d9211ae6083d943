//! Adds arcs and markings to a draft, from their multisets.

use super::Result;
use super::colours::MAX_COLOURS;
use super::draft::{Draft, Vertex};
use super::expression::{Expression, Parser};
use super::multiset::{ArcKind, Multiset, placeholder};
use super::scope::Scope;
use super::term::{Term, Type, indexed, list};

impl Draft<'_> {
    /// The tokens of all colours in a place.
    pub fn total(&mut self, place: usize) -> Term {
        let (indices, ranges) = self.indices(&self.places[place].domain.clone());
        let count = format!("#{}", indexed(&self.places[place].name, &indices));
        let count = if ranges.is_empty() { count } else { format!("sum({count} for {})", list(&ranges)) };
        let mut total = Term::tokens(count, &[]);
        total.ty = if self.places[place].is_fluid { Type::Real } else { Type::Int };
        total
    }

    pub fn set_marking(&mut self, place: usize, marking: &Multiset) -> Result<()> {
        let (indices, ranges) = self.indices(&self.places[place].domain.clone());
        let count = marking.multiplicity(&indices);
        if count.varies || count.fixed().is_some_and(|count| count < 0.0) {
            return Err(format!("`{count}` cannot be an initial marking").into());
        }
        let place = &mut self.places[place];
        place.rest = indexed("", &ranges);
        place.rest.extend(place.is_fluid.then_some(": fluid"));
        place.rest.extend(place.capacity.iter().filter(|_| ranges.is_empty()).map(|most| format!(" capacity {most}")));
        place.rest.extend((!count.is(0.0)).then(|| format!(" = {count}")));
        Ok(())
    }

    pub fn add_arc(&mut self, kind: ArcKind, place: usize, transition: usize, multiset: &Multiset) -> Result<()> {
        let (name, domain) = (self.places[place].name.clone(), self.places[place].domain.clone());
        let mut arcs = Vec::new();
        for summand in multiset.summands() {
            let (mut tuple, mut ranges) = self.indices(&domain);
            let mut open = Vec::new();
            for position in (0..domain.len()).rev() {
                match summand.common(position) {
                    Some(colour) => (tuple[position], _) = (colour.clone(), ranges.remove(position)),
                    None => open.insert(0, position),
                }
            }
            // Inputs and outputs on one place add up, but each inhibitor has to carry the whole count.
            let counted = if kind == ArcKind::Inhibitor { multiset } else { summand };
            let count = counted.multiplicity(&tuple);
            tuple.iter().chain([&count]).for_each(|term| self.bind(transition, term));
            if count.fixed().is_some_and(|count| count < 0.0) {
                return Err(format!("its multiplicity is {count}").into());
            }
            if kind == ArcKind::Output && !open.is_empty() && !self.transitions[transition].is_flow {
                let output = count.times(&indexed(&name, &tuple));
                self.transitions[transition].effects.push(format!("for {} {{ out {output}; }}", list(&ranges)));
                continue;
            }
            for tuple in self.tuples(tuple, &open, &domain)? {
                let count = counted.multiplicity(&tuple);
                if kind == ArcKind::Input && count.value.is_none() && !count.varies {
                    self.transitions[transition].optional_inputs.push(count.clone().compare(">", Term::int(0)));
                }
                arcs.extend((!count.is(0.0)).then(|| count.times(&indexed(&name, &tuple))));
            }
        }
        let transition = &mut self.transitions[transition];
        match kind {
            ArcKind::Input => transition.inputs.extend(arcs),
            ArcKind::Output => transition.outputs.extend(arcs),
            ArcKind::Inhibitor => transition.inhibitors.extend(arcs),
        }
        Ok(())
    }

    /// A test arc: the place must hold the multiset, whatever the transition takes from it.
    pub fn add_test(&mut self, place: usize, transition: usize, multiset: &Multiset) {
        let (indices, ranges) = self.indices(&self.places[place].domain.clone());
        let held = Term::tokens(format!("#{}", indexed(&self.places[place].name, &indices)), &[]);
        let mut enough = held.compare(">=", multiset.multiplicity(&indices));
        if !ranges.is_empty() {
            enough = Term::made_of(format!("all({enough} for {})", list(&ranges)), Type::Bool, [&enough]);
        }
        self.add_guard(transition, enough);
    }

    /// The tuple with every choice of colours in its open positions. Only outputs can be written as a loop.
    fn tuples(&mut self, tuple: Vec<Term>, open: &[usize], domain: &[usize]) -> Result<Vec<Vec<Term>>> {
        let mut tuples = vec![tuple];
        for &position in open {
            let members = self.members(domain[position])?;
            if tuples.len() * members.len() > MAX_COLOURS / 10 {
                return Err(format!("it stands for more than {} arcs", MAX_COLOURS / 10).into());
            }
            let with = |tuple: &[Term], member: &Term| {
                [&tuple[..position], std::slice::from_ref(member), &tuple[position + 1..]].concat()
            };
            tuples = tuples.iter().flat_map(|tuple| members.iter().map(|member| with(tuple, member))).collect();
        }
        Ok(tuples)
    }

    /// A GreatSPN marking or multiplicity, whose counts are `whole` unless they are of fluid.
    pub fn parse_multiset(&mut self, text: &str, domain: &[usize], whole: bool) -> Result<Multiset> {
        if domain.is_empty() {
            return if whole { self.count(text) } else { self.number(text) }.map(Multiset::black);
        }
        let coloured =
            |name: &str| matches!(self.named.get(name), Some(Vertex::Place(at)) if !self.places[*at].domain.is_empty());
        let named = |name: &str| self.multisets.contains_key(name) || coloured(name);
        // A colour may stand without its angle brackets.
        let is_colour = !named(text) && self.colour(text, Some(domain[0])).is_some();
        let text = if is_colour { &format!("<{text}>") } else { text };
        let expression = Parser::whole(text, self.language, |parser| parser.multiset(&named))?;
        self.multiset(&expression, domain, &Scope { whole, ..Scope::default() })
    }

    fn multiset(&mut self, expression: &Expression, domain: &[usize], scope: &Scope) -> Result<Multiset> {
        let misfit = || "its tuples do not fit the colour domain".into();
        match expression {
            Expression::Binary(sign, a, b) => {
                let (a, b) = (self.multiset(a, domain, scope)?, self.multiset(b, domain, scope)?);
                Ok(if *sign == "+" { Multiset::Sum(vec![a, b]) } else { Multiset::Difference(a.into(), b.into()) })
            }
            Expression::Name(name) => self
                .multisets
                .get(name)
                .filter(|(of, _)| of == domain)
                .map(|(_, value)| value.clone())
                .ok_or_else(misfit),
            Expression::Count(name, _) => match self.named.get(name) {
                Some(Vertex::Place(place)) if self.places[*place].domain == domain => {
                    Ok(Multiset::Marking(self.places[*place].name.clone()))
                }
                _ => Err(misfit()),
            },
            Expression::Tuple(count, guard, parts, filter) if parts.len() == domain.len() => {
                let variable = |(position, class)| Term::variable(&placeholder(position), Type::Colour(class));
                let filtered: Vec<_> = domain.iter().copied().enumerate().map(variable).collect();
                let mut count =
                    if scope.whole { self.whole(count, scope)? } else { self.term(count, scope)?.number()? };
                let scope = &Scope { whole: false, ..*scope };
                for condition in guard.iter().chain(filter) {
                    let holds = self.term(condition, &Scope { filtered: &filtered, ..*scope })?.condition()?;
                    count = count.fold("*", holds.indicator());
                }
                let sets = parts.iter().zip(domain).map(|(part, class)| self.colour_set(part, *class, scope));
                Ok(Multiset::Product(count, sets.collect::<Result<_>>()?))
            }
            _ => Err(misfit()),
        }
    }

    /// GreatSPN's `Card[...]`.
    pub fn cardinality(&mut self, expression: &Expression, scope: &Scope) -> Result<Term> {
        if let Expression::Count(..) = expression {
            return self.term(expression, scope);
        }
        let domain = self.domain_of(expression, scope).ok_or("the colour domain inside `Card[...]` cannot be told")?;
        let multiset = self.multiset(expression, &domain, &Scope { whole: true, ..*scope })?;
        let names: Vec<_> = domain.iter().map(|_| self.names.fresh("each")).collect();
        let tuple: Vec<_> =
            names.iter().zip(&domain).map(|(name, class)| Term::atom(name, Type::Colour(*class))).collect();
        let range = |(name, class): (&String, &usize)| format!("{name} in {}", self.classes[*class].name);
        let (ranges, count) = (names.iter().zip(&domain).map(range).collect::<Vec<_>>(), multiset.multiplicity(&tuple));
        Ok(Term::made_of(format!("sum({count} for {})", list(&ranges)), Type::Int, [&count]))
    }

    fn domain_of(&mut self, expression: &Expression, scope: &Scope) -> Option<Vec<usize>> {
        match expression {
            Expression::Binary(_, a, b) => self.domain_of(a, scope).or_else(|| self.domain_of(b, scope)),
            Expression::Tuple(_, _, parts, _) => {
                parts.iter().map(|part| self.domain_of(part, scope)?.first().copied()).collect()
            }
            Expression::Name(name) if self.multisets.contains_key(name) => Some(self.multisets[name].0.clone()),
            Expression::Name(name) if self.sets.contains_key(name) => Some(vec![self.sets[name].0]),
            _ => match self.term(expression, scope).ok()?.ty {
                Type::Colour(class) => Some(vec![class]),
                _ => None,
            },
        }
    }
}
