//! Errors that a model raises while it is elaborated or run.

/// A position in the blueprint's table of places in the source.
pub type SiteId = u32;

pub type Checked<T> = Result<T, Fault>;

/// Boxed, so that a result with a word in it is returned in registers.
#[derive(Clone, Debug, PartialEq)]
#[repr(transparent)]
pub struct Fault(pub Box<Cause>);

#[derive(Clone, Debug, Default, PartialEq)]
pub struct Cause {
    pub message: String,
    pub site: Option<SiteId>,
    /// What was being evaluated, such as "transition `line[3].Work`".
    pub subject: Option<String>,
    /// The instances around the subject, innermost first: where each is declared, and its description.
    pub instances: Vec<(SiteId, String)>,
    pub binding: Option<String>,
    pub time: Option<f64>,
    /// A limit of the tool was reached; the model itself may be right.
    pub limit: bool,
    /// The firings that led to it, as a line of the message.
    pub history: Option<String>,
    /// The meters and the counters whose expressions raise it. If there are any, the net itself could go on.
    pub meters: Vec<u32>,
    pub counters: Vec<u32>,
    /// Or the measure that a solver refuses.
    pub measure: Option<usize>,
}

impl Fault {
    #[cold]
    #[inline(never)]
    pub fn new(site: impl Into<Option<SiteId>>, message: impl Into<String>) -> Self {
        Fault(Box::new(Cause { message: message.into(), site: site.into(), ..Cause::default() }))
    }

    #[cold]
    pub fn limit(site: impl Into<Option<SiteId>>, message: impl Into<String>) -> Self {
        let mut fault = Fault::new(site, message);
        fault.0.limit = true;
        fault
    }

    /// Names what was being evaluated and where it is declared, unless something more precise is known.
    #[cold]
    pub fn within(mut self, site: SiteId, subject: impl FnOnce() -> String) -> Self {
        self.0.site.get_or_insert(site);
        self.0.subject.get_or_insert_with(subject);
        self
    }
}
