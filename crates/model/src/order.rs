//! Which way a number is pushed, bounded or compared.

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Direction {
    Minimize,
    Maximize,
}

impl Direction {
    pub fn opposite(self) -> Direction {
        self.side().opposite().direction()
    }

    /// The side towards which this direction pushes a value.
    #[inline]
    pub fn side(self) -> Side {
        match self {
            Direction::Minimize => Side::Lower,
            Direction::Maximize => Side::Upper,
        }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Side {
    Lower,
    Upper,
}

impl Side {
    pub const BOTH: [Side; 2] = [Side::Lower, Side::Upper];

    #[inline]
    pub fn opposite(self) -> Side {
        match self {
            Side::Lower => Side::Upper,
            Side::Upper => Side::Lower,
        }
    }

    pub fn direction(self) -> Direction {
        match self {
            Side::Lower => Direction::Minimize,
            Side::Upper => Direction::Maximize,
        }
    }

    #[inline]
    pub fn sign(self) -> f64 {
        match self {
            Side::Lower => -1.0,
            Side::Upper => 1.0,
        }
    }

    /// Whether `value` lies strictly further to this side than `other`.
    #[inline]
    pub fn exceeds<T: PartialOrd>(self, value: &T, other: &T) -> bool {
        match self {
            Side::Lower => value < other,
            Side::Upper => value > other,
        }
    }

    /// Whichever lies further to this side.
    #[inline]
    pub fn outer<T: PartialOrd>(self, first: T, second: T) -> T {
        if self.exceeds(&second, &first) {
            second
        } else {
            first
        }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Relation {
    Less,
    AtMost,
    AtLeast,
    Greater,
}

impl Relation {
    /// The bound on a value that can prove this relation.
    pub fn side(self) -> Side {
        match self {
            Relation::Less | Relation::AtMost => Side::Upper,
            Relation::AtLeast | Relation::Greater => Side::Lower,
        }
    }

    pub fn negated(self) -> Relation {
        match self {
            Relation::Less => Relation::AtLeast,
            Relation::AtMost => Relation::Greater,
            Relation::AtLeast => Relation::Less,
            Relation::Greater => Relation::AtMost,
        }
    }

    pub fn holds<T: PartialOrd>(self, value: &T, threshold: &T) -> bool {
        match self {
            Relation::Less => value < threshold,
            Relation::AtMost => value <= threshold,
            Relation::AtLeast => value >= threshold,
            Relation::Greater => value > threshold,
        }
    }

    pub fn symbol(self) -> &'static str {
        match self {
            Relation::Less => "<",
            Relation::AtMost => "<=",
            Relation::AtLeast => ">=",
            Relation::Greater => ">",
        }
    }
}
