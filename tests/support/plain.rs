//! One group under one test, computed as the manual writes it: slowly, in logarithms, with no code
//! in common with the library.

#[derive(Clone)]
pub struct Plain {
    test: String,
    beta: f64,
    delta: f64,
    /// Each run of reports during which the group's population share stayed the same: its length, and that share.
    stretches: Vec<(f64, f64)>,
    hits: f64,
    tested_hits: f64,
    log_r: [f64; 16],
    log_wealth: f64,
    bet: f64,
    sum_z2: f64,
    pub flagged_at: Option<u64>,
}

fn eta(j: usize) -> f64 {
    2f64.powf((j as f64 - 12.0) / 2.0)
}

fn psi(j: usize, m: f64) -> f64 {
    (m * eta(j).exp_m1()).ln_1p()
}

fn reserve(n: f64) -> f64 {
    0.2 / (n + 2.0).log2()
}

fn log_add(a: f64, b: f64) -> f64 {
    a.max(b) + (-(a - b).abs()).exp().ln_1p()
}

/// ln Σ w·exp(term), over the mixture's 16 components with their prior weights w.
fn log_average(term: impl Fn(usize) -> f64) -> f64 {
    let bell: [f64; 16] = std::array::from_fn(|j| (-0.5 * ((eta(j) / 0.7).ln() / 0.9).powi(2)).exp());
    let total: f64 = bell.iter().sum();
    (0..16).map(|j| (0.95 * bell[j] / total + 0.05 / 16.0).ln() + term(j)).reduce(log_add).unwrap()
}

/// The share at which `members` or fewer among `size` people has the chance `level`.
pub fn share_upper_bound(members: u32, size: u32, level: f64) -> f64 {
    let (mut low, mut high) = (0.0f64, 1.0);
    for _ in 0..100 {
        let share = (low + high) / 2.0;
        let mut term = f64::from(size) * (-share).ln_1p();
        let mut tail = term;
        for k in 0..members {
            term += (f64::from(size - k) / f64::from(k + 1) * share / (1.0 - share)).ln();
            tail = log_add(tail, term);
        }
        *(if tail > level.ln() { &mut low } else { &mut high }) = share;
    }
    high
}

impl Plain {
    pub fn new(test: &str, beta: f64, delta: f64) -> Self {
        Self {
            test: test.into(),
            beta,
            delta,
            stretches: Vec::new(),
            hits: 0.0,
            tested_hits: 0.0,
            log_r: [0.8f64.ln(); 16],
            log_wealth: 0.0,
            bet: 0.0,
            sum_z2: 0.0,
            flagged_at: None,
        }
    }

    pub fn observe(&mut self, hit: bool, share: f64) {
        let x = f64::from(hit);
        let m = self.beta * share;
        self.miss_many(1, share);
        self.hits += x;
        if m < 1.0 {
            self.tested_hits += x;
            (0..16).for_each(|j| self.log_r[j] += eta(j) * x);
            let z = (x - m) / (1.0 + self.bet * (x - m));
            self.log_wealth += (1.0 + self.bet * (x - m)).ln();
            self.sum_z2 += z * z;
            self.bet = (self.bet + 2.0 / (2.0 - 3f64.ln()) * z / (1.0 + self.sum_z2)).clamp(0.0, 1.0);
        }
        if hit {
            let stake = reserve(self.hits - 1.0) - reserve(self.hits);
            self.log_r = self.log_r.map(|log_r| log_add(log_r, stake.ln()));
        }
        let silent = m >= 1.0 || (self.test == "z-asymptotic" && self.tested_sum(|_| 1.0) < 25.0);
        if self.flagged_at.is_none() && !silent && self.statistic() >= self.threshold() {
            self.flagged_at = Some(self.stretches.iter().map(|stretch| stretch.0 as u64).sum());
        }
    }

    /// Observes a run of reports from outside the group at once. The state of the `betting` test is not updated.
    pub fn miss_many(&mut self, reports: u64, share: f64) {
        match self.stretches.last_mut() {
            Some(last) if last.1 == share => last.0 += reports as f64,
            _ => self.stretches.push((reports as f64, share)),
        }
        if self.beta * share < 1.0 {
            (0..16).for_each(|j| self.log_r[j] -= reports as f64 * psi(j, self.beta * share));
        }
    }

    /// Σ f(m) over the reports at which the group could be tested, where m is β times its share.
    fn tested_sum(&self, f: impl Fn(f64) -> f64) -> f64 {
        let nulls = self.stretches.iter().map(|&(reports, share)| (reports, self.beta * share));
        nulls.filter(|&(_, m)| m < 1.0).map(|(reports, m)| reports * f(m)).sum()
    }

    pub fn statistic(&self) -> f64 {
        match self.test.as_str() {
            "mixture" => log_add(reserve(self.hits).ln(), log_average(|j| self.log_r[j])),
            "betting" => self.log_wealth,
            _ => self.tested_hits,
        }
    }

    pub fn threshold(&self) -> f64 {
        let t = self.tested_sum(|_| 1.0);
        let spread = match self.test.as_str() {
            "z-finite" => 0.5,
            "z-asymptotic" => (self.tested_sum(|m| m * (1.0 - m)) / t).sqrt(),
            _ => return (1.0 / self.delta).ln(),
        };
        self.tested_sum(|m| m) + spread * (2.07 * t * ((2.0 + t.log2()).powi(2) / self.delta).ln()).sqrt()
    }

    pub fn ratio(&self) -> f64 {
        self.hits / self.stretches.iter().map(|(reports, share)| reports * share).sum::<f64>()
    }

    pub fn ratio_lower_bound(&self) -> f64 {
        let cost = |j, b: f64| {
            self.stretches.iter().map(|(reports, share)| reports * psi(j, (b * share).min(1.0))).sum::<f64>()
        };
        let (mut low, mut high) = (0.0, 1e6);
        for _ in 0..64 {
            let b = (low + high) / 2.0;
            if log_average(|j| self.hits * eta(j) - cost(j, b)) >= (1.0 / self.delta).ln() {
                low = b;
            } else {
                high = b;
            }
        }
        low
    }
}
