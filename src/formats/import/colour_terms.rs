//! Adds colour classes, and terms over them, to a draft.

use super::Result;
use super::colours::{Class, ColourSet, MAX_COLOURS, Spelling};
use super::draft::Draft;
use super::expression::Expression;
use super::names::Names;
use super::scope::Scope;
use super::term::{Term, Type, list};

impl Draft<'_> {
    pub fn add_numbered_class(&mut self, original: &str, low: Term, high: Term) -> usize {
        let class = self.add_class(original, low, high, Vec::new());
        let (index, Class { name, low, high, .. }) = (self.index(class, 0), &self.classes[class]);
        self.declarations.push(format!("const {name} = [{index} for {index} in {}..={}];", low.bound(), high.bound()));
        class
    }

    pub fn add_named_class(&mut self, original: &str, colours: &[&str]) -> Result<usize> {
        if colours.is_empty() {
            return Err("it has no colours".into());
        }
        let mut names = Names::default();
        let variants: Vec<_> = colours.iter().map(|colour| names.fresh(colour)).collect();
        let listed = list(&variants);
        let class = self.add_class(original, Term::int(0), Term::int(colours.len() as i64 - 1), variants);
        self.declarations.push(format!("enum {} {{ {listed} }}", self.classes[class].name));
        let spelling =
            |(number, name): (usize, &&str)| Spelling::Name(name.to_string(), self.nth(class, number as i64));
        self.classes[class].spellings = colours.iter().enumerate().map(spelling).collect();
        Ok(class)
    }

    fn add_class(&mut self, original: &str, low: Term, high: Term, variants: Vec<String>) -> usize {
        let (name, neighbours) = (self.names.fresh(original), [None, None]);
        let (spellings, variables, indices) = Default::default();
        self.classes.push(Class { name, low, high, variants, spellings, variables, neighbours, indices });
        self.classes.len() - 1
    }

    pub fn add_variable(&mut self, name: String, class: usize) -> Term {
        self.classes[class].variables.push(name.clone());
        Term::variable(&name, Type::Colour(class))
    }

    /// The colour with this number.
    pub fn nth(&self, class: usize, number: i64) -> Term {
        let Class { name, variants, .. } = &self.classes[class];
        let variant = variants.get(number as usize).map(|variant| format!("{name}.{variant}"));
        Term::literal(variant.unwrap_or(number.to_string()), Type::Colour(class), number as f64)
    }

    /// Every colour of a class. The parameters that give its size can no longer change.
    pub fn members(&mut self, class: usize) -> Result<Vec<Term>> {
        let Class { name, low, high, .. } = &self.classes[class];
        self.frozen.extend(low.uses.iter().chain(&high.uses).cloned());
        let ends = low.value.zip(high.value).filter(|(low, high)| high - low < MAX_COLOURS as f64);
        let (low, high) =
            ends.ok_or_else(|| format!("the colours of `{name}` are too many to write an arc for each"))?;
        Ok((low as i64..=high as i64).map(|number| self.nth(class, number)).collect())
    }

    /// A variable for a class where it stands in a domain after so many others of that class.
    fn index(&mut self, class: usize, earlier: usize) -> Term {
        while self.classes[class].indices.len() <= earlier {
            let wanted = self.classes[class].name.to_lowercase();
            let name =
                self.names.fresh(&if wanted == self.classes[class].name { format!("{wanted}_i") } else { wanted });
            self.classes[class].indices.push(name);
        }
        Term::variable(&self.classes[class].indices[earlier], Type::Colour(class))
    }

    /// Variables that range over a domain, and the words `i in A` for each.
    pub fn indices(&mut self, domain: &[usize]) -> (Vec<Term>, Vec<String>) {
        let ranging = domain.iter().enumerate().map(|(position, &class)| {
            let index = self.index(class, domain[..position].iter().filter(|&&earlier| earlier == class).count());
            let range = format!("{index} in {}", self.classes[class].name);
            (index, range)
        });
        ranging.unzip()
    }

    pub fn colour(&self, name: &str, preferred: Option<usize>) -> Option<Term> {
        preferred.into_iter().chain(0..self.classes.len()).find_map(|class| {
            let found = self.classes[class].spellings.iter().find_map(|spelling| match spelling {
                Spelling::Name(spelt, colour) => (spelt == name).then(|| colour.clone()),
                Spelling::Numbered(prefix, low, high, shift) => {
                    let number: u32 = name.strip_prefix(prefix.as_str())?.parse().ok()?;
                    (*low..=*high).contains(&number.into()).then(|| Term::int(number.into()).fold("+", shift.clone()))
                }
            });
            found.map(|colour| colour.typed(Type::Colour(class)))
        })
    }

    fn class_of(colour: &Term) -> Result<usize> {
        if let Type::Colour(class) = colour.ty { Ok(class) } else { Err(format!("`{colour}` is not a colour").into()) }
    }

    /// The position of a colour in its class, from 1.
    pub fn ordinal(&self, colour: Term) -> Result<Term> {
        let Class { low, variants, .. } = &self.classes[Self::class_of(&colour)?];
        let number = if variants.is_empty() { colour.typed(Type::Int) } else { colour.indicator() };
        Ok(match variants.is_empty() {
            true => number.fold("-", low.clone().fold("-", Term::int(1))),
            false => number.fold("+", Term::int(1)),
        })
    }

    /// The next or the previous colour, round the end.
    pub fn neighbour(&mut self, colour: Term, next: bool) -> Result<Term> {
        let class = Self::class_of(&colour)?;
        let function = match self.classes[class].neighbours[usize::from(next)].clone() {
            Some(function) => function,
            None => self.declare_neighbour(class, next),
        };
        Ok(Term::call(&function, Type::Colour(class), &[colour]))
    }

    fn declare_neighbour(&mut self, class: usize, next: bool) -> String {
        let index = self.index(class, 0);
        let Class { name, low, high, variants, .. } = &self.classes[class];
        let function = self.names.fresh(&format!("{}_{name}", if next { "next" } else { "previous" }));
        let body = match (variants.len(), next) {
            (0, true) => format!("if {index} == {high} {{ {low} }} else {{ {index} + 1 }}"),
            (0, false) => format!("if {index} == {low} {{ {high} }} else {{ {index} - 1 }}"),
            (size, _) => {
                let step = if next { 1 } else { size - 1 };
                let arm =
                    |from: usize| format!("{name}.{} => {name}.{}", variants[from], variants[(from + step) % size]);
                format!("match {index} {{ {} }}", list(&(0..size).map(arm).collect::<Vec<_>>()))
            }
        };
        let ty = self.classes[class].type_name();
        self.declarations.push(format!("fn {function}({index}: {ty}) -> {ty} {{ {body} }}"));
        self.classes[class].neighbours[usize::from(next)] = Some(function.clone());
        function
    }

    /// One part of a GreatSPN tuple.
    pub fn colour_set(&mut self, expression: &Expression, class: usize, scope: &Scope) -> Result<ColourSet> {
        let scope = &Scope { class: Some(class), ..*scope };
        let (found, set) = match expression {
            Expression::Name(name) if name == "All" => (class, ColourSet::All),
            Expression::Name(name) if self.sets.contains_key(name) => self.sets[name].clone(),
            Expression::Binary(sign @ ("+" | "-"), a, b) => {
                let (a, b) = (self.colour_set(a, class, scope)?.into(), self.colour_set(b, class, scope)?.into());
                (class, if *sign == "+" { ColourSet::Union(a, b) } else { ColourSet::Except(a, b) })
            }
            Expression::Call(name, arguments) if name == "Subclass" && arguments.len() == 1 => {
                let member = self.term(&arguments[0], scope)?;
                let is_subclass = |(_, (of, set)): &(_, &(usize, _))| *of == class && !matches!(set, ColourSet::All);
                let mut subclasses: Vec<_> = self.sets.iter().filter(is_subclass).collect();
                subclasses.sort_by_key(|(name, _)| *name);
                let subclasses = subclasses.into_iter().map(|(_, (_, set))| set.clone()).collect();
                (Self::class_of(&member)?, ColourSet::SubclassOf(member, subclasses))
            }
            _ => {
                let colour = self.term(expression, scope)?;
                (Self::class_of(&colour)?, ColourSet::One(colour))
            }
        };
        if found != class {
            let [found, wanted] = [found, class].map(|class| &self.classes[class].name);
            return Err(format!("it has colours of `{found}` where those of `{wanted}` are wanted").into());
        }
        Ok(set)
    }
}
