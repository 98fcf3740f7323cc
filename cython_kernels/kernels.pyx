# cython: language_level=3, cdivision=True, boundscheck=False, wraparound=False, auto_pickle=False
"""The flow's kernels, and the one class through which Python calls them.

This source is compiled once for each instruction set and precision. It knows neither PETSc nor MPI:
it gets the addresses of arrays, and returns this rank's part of each sum.
"""

from libc.string cimport memcpy, memset

import numpy

include "vector/vector.pxi"

include "physics/variables.pxi"
include "physics/gas.pxi"
include "physics/means.pxi"
include "physics/split_form.pxi"
include "physics/viscous_flux.pxi"
include "physics/model.pxi"
include "physics/dissipation.pxi"
include "physics/rusanov.pxi"
include "physics/artificial_viscosity.pxi"
include "physics/waves.pxi"
include "physics/entropy.pxi"
include "physics/rotation.pxi"
include "physics/statistics.pxi"
include "extensions.pxi"    # setup.py lists the files in the folders of physics/ here

include "scheme/tables.pxi"
include "scheme/context.pxi"
include "scheme/traces.pxi"
include "scheme/records.pxi"
include "scheme/batches.pxi"
include "scheme/prefetch.pxi"
include "scheme/volume.pxi"
include "scheme/shock_sensor.pxi"
include "scheme/shock_viscosity.pxi"
include "scheme/subcells.pxi"
include "scheme/interfaces.pxi"
include "scheme/coupling.pxi"
include "scheme/mortars.pxi"
include "scheme/mortar_shocks.pxi"
include "scheme/mortar_lifts.pxi"
include "scheme/boundaries.pxi"
include "scheme/subgrid.pxi"
include "scheme/gradients.pxi"
include "scheme/viscous.pxi"
include "scheme/terms.pxi"
include "scheme/positivity.pxi"
include "scheme/statistics.pxi"

include "stepping/trial.pxi"
include "stepping/local.pxi"
include "stepping/multirate.pxi"
include "stepping/stage.pxi"
include "stepping/spectrum.pxi"
include "stepping/resolution.pxi"
include "stepping/advance.pxi"

include "binding.pxi"


cdef class Kernels(Binding):
    """The kernels, bound to one rank's tables. Ranges of blocks count in the order of execution."""

    cdef Findings step      # of the stages of a step
    cdef Findings aside     # of any other evaluation, so that it leaves the step alone
    cdef vec* cell_estimate
    cdef Stage stage
    cdef Trial trial
    cdef Spectrum spectrum
    cdef Multirate multirate
    cdef Integrals* integrals
    cdef TurbulenceSums* turbulence
    cdef object address_of

    def bind_vectors(self, address_of, blending):
        """`address_of(vector)` is where a state starts. `blending` gets α of the last stage."""
        cdef size_t cells = self.c.mesh.blocks * sizeof(vec)
        self.address_of = address_of
        self.step.balance = <Balance*>self.allocate(sizeof(Balance))
        self.aside.balance = <Balance*>self.allocate(sizeof(Balance))
        self.step.blending = <vec*>self.keep(blending)
        self.aside.blending = <vec*>self.allocate(cells)
        self.step.limited = <vec*>self.allocate(cells)
        self.cell_estimate = <vec*>self.allocate(cells)
        self.trial.sums = <TrialSums*>self.allocate(sizeof(TrialSums))
        self.integrals = <Integrals*>self.allocate(sizeof(Integrals))
        self.turbulence = <TurbulenceSums*>self.allocate(sizeof(TurbulenceSums))
        self.step.failed = self.trial.failed = -1

    cdef Conserved* start(self, vector) except? NULL:
        return <Conserved*><size_t>self.address_of(vector)

    cdef void use(self, Findings* findings, bint fast) noexcept:
        self.c.findings, self.c.least_level = findings, 0
        self.c.physics.split_form = fast and self.c.physics.volume_flux == ranocha_flux

    # The operator.

    def begin_evaluation(self, state, bint fast=True):
        """Name the state of the sweeps that follow, outside any step."""
        self.c.state, self.c.weight = self.start(state), 0
        self.aside.failed = -1
        self.use(&self.aside, fast)

    def evaluation_failed(self):
        """Whether this evaluation, or a stage of this step, had a state that is not physical."""
        return self.c.findings.failed >= 0

    def viscous_terms(self, int first, int last):
        for i in range(first, last):
            block_viscous_terms(&self.c, self.c.mesh.order[i])

    def add_term(self, Term term, rates, int first, int last):
        cdef Flux* field = <Flux*>self.start(rates)
        for i in range(first, last):
            add_term_alone(&self.c, self.c.mesh.order[i], term, field)

    # What the monitors ask for.

    def stresses(self, field, int first, int last):
        cdef Stress* stress = <Stress*>start_of(field)
        for i in range(first, last):
            b = self.c.mesh.order[i]
            block_gradients(&self.c, b, stress + self.c.mesh.block[b].node, NULL)

    def velocity_gradients(self, field, int first, int last):
        cdef VelocityGradient* gradient = <VelocityGradient*>start_of(field)
        for i in range(first, last):
            b = self.c.mesh.order[i]
            block_gradients(&self.c, b, NULL, gradient + self.c.mesh.block[b].node)

    def eddy_viscosities(self, field, int first, int last):
        cdef vec* values = <vec*>start_of(field)
        for i in range(first, last):
            block_eddy_viscosity(&self.c, self.c.mesh.order[i], values)

    def add_turbulence(self, int first, int last):
        for i in range(first, last):
            block_turbulence(&self.c, self.c.mesh.order[i], self.turbulence)

    def take_turbulence(self):
        """Return ∫ ρ|ω|²/2 and ∫ τ:∇u, and start them anew."""
        sums = self.total(&self.turbulence.enstrophy), self.total(&self.turbulence.dissipation)
        memset(self.turbulence, 0, sizeof(TurbulenceSums))
        return sums

    def update_moments(self, moments, fraction):
        cdef Moments* field = <Moments*>start_of(moments)
        cdef real weight = self.real_of(fraction)
        for b in range(self.c.mesh.blocks):
            block_moments(&self.c, b, splat(weight), field)

    def report_boundary(self, int boundary, field):
        cdef BoundaryFlux* nodes = <BoundaryFlux*>start_of(field)
        for i in range(self.c.mesh.batches):
            if self.c.mesh.batch[i].boundary == boundary:
                report_boundary(&self.c, i, nodes)

    # Time stepping.

    def begin_step(self, bint local):
        """With `local`, each cell must obey its own inequality."""
        cdef bint by_cell = local or self.trial.strictness != NULL
        self.step.cell_estimate = self.cell_estimate if by_cell else NULL
        self.step.local, self.step.failed = local, -1
        self.use(&self.step, True)
        memset(self.step.balance, 0, sizeof(Balance))
        if by_cell or self.c.physics.positivity:
            for b in range(self.c.mesh.blocks):
                self.cell_estimate[b] = self.step.limited[b] = splat(0)

    def begin_stage(self, state, weight):
        """Name the state of the sweeps that follow, and the stage's weight Δt b_i."""
        self.c.state, self.c.weight = self.start(state), self.real_of(weight)
        self.use(&self.step, True)

    def set_updates(self, updates, trial):
        """Name what `fused_stage` does with the rates, and a trial to assess or None."""
        cdef Update* update = self.stage.updates
        if len(updates) > MAX_UPDATES:
            raise ValueError(f"a stage takes at most {MAX_UPDATES} updates")
        self.stage.count, self.stage.multirate = len(updates), NULL
        for given in updates:
            if len(given.terms) > MAX_TERMS:
                raise ValueError(f"an update takes at most {MAX_TERMS} terms")
            update.target, update.slope = <vec*>self.start(given.target), self.real_of(given.slope)
            update.is_state, update.terms = given.is_state, 0
            for coefficient, source in given.terms:
                update.coefficients[update.terms] = self.real_of(coefficient)
                update.sources[update.terms] = <vec*>self.start(source)
                update.terms += 1
            update += 1
        self.stage.trial = NULL
        if trial is not None:
            self.set_trial(trial)
            self.stage.trial = &self.trial

    def bind_spectrum(self, extents, surroundings, widths, heights):
        """From now on `advance` estimates the spectrum, and a trial the error of its step."""
        for points, (width, height) in extents.items():
            self.spectrum.extents[points] = Extent(width, height)
        self.spectrum.surroundings = <Surroundings*>self.keep(surroundings)
        self.spectrum.widths = <double*>self.keep(widths)
        self.spectrum.heights = <double*>self.keep(heights)
        self.spectrum.strictness = <vec*>self.allocate(self.c.mesh.blocks * sizeof(vec))
        self.trial.strictness = self.spectrum.strictness

    def bind_levels(self, levels):
        """The cells' levels may change between steps, with those in the tables."""
        self.c.mesh.levels = <CellLevels*>self.keep(levels)
        self.multirate.reached = <int*>self.allocate(self.c.mesh.blocks * sizeof(int))

    def set_family(self, stages):
        """Name (μ, ν, τ, β) for each stage of a paired method and each level."""
        cdef Coefficients* stage = self.multirate.stages
        if len(stages) >= MAX_STAGES or len(stages[0]) > MAX_LEVELS:
            raise ValueError(f"a family has at most {MAX_STAGES} stages and {MAX_LEVELS} levels")
        self.multirate.count = len(stages) + 1
        for levels in stages:
            for level, (mu, nu, tau, beta) in enumerate(levels):
                stage.mu[level], stage.nu[level] = self.real_of(mu), self.real_of(nu)
                stage.tau[level], stage.beta[level] = self.real_of(tau), self.real_of(beta)
            stage += 1

    def begin_paired_step(self, step):
        """Name the vectors of a multirate step."""
        cdef Multirate* m = &self.multirate
        self.set_trial(step.trial)
        m.u, m.last = <vec*>self.trial.u, <vec*>self.start(step.last)
        m.states[0], m.states[1] = <vec*>self.start(step.even), <vec*>self.start(step.odd)
        m.dt = self.real_of(step.dt)
        self.use(&self.step, True)

    def begin_paired_stage(self, int number, int least_level, b):
        """Prepare the state of its next stage. Only the last and one other have a weight b."""
        cdef Multirate* m = &self.multirate
        cdef Update* update = self.stage.updates
        cdef bint final = number == m.count - 1
        m.stage, self.c.least_level, self.c.weight = number, least_level, m.dt * self.real_of(b)
        self.c.state = <Conserved*>(m.last if final else m.states[number & 1] if number else m.u)
        self.stage.count = self.c.weight != 0
        self.stage.trial = &self.trial if final else NULL
        self.stage.multirate = NULL if final else m
        update.target, update.slope, update.is_state = <vec*>self.trial.delta, self.c.weight, False
        update.terms, update.coefficients[0], update.sources[0] = final, 1, update.target
        for block in range(self.c.mesh.blocks if number else 0):
            prepare_state(&self.c, block, m)

    cdef set_trial(self, trial):
        self.trial.u, self.trial.delta = self.start(trial.u), self.start(trial.delta)
        self.trial.gamma, self.trial.relaxed = self.real_of(trial.gamma), trial.relaxed
        self.trial.limited, self.trial.failed = False, -1
        memset(self.trial.sums, 0, sizeof(TrialSums))

    def fused_stage(self, int first, int last):
        for i in range(first, last):
            block_stage(&self.c, self.c.mesh.order[i], &self.stage)

    def assess(self, trial):
        self.set_trial(trial)
        self.use(&self.step, True)
        for b in range(self.c.mesh.blocks):
            assess_block(&self.c, b, &self.trial)

    def trial_sums(self):
        """Return e and its magnitude; and B, γB', γ²B'' and ⟨w, δ⟩ of the last trial."""
        cdef const TrialSums* sums = self.trial.sums
        return {
            "estimate": self.total(&self.step.balance.estimate),
            "magnitude": self.total(&self.step.balance.magnitude),
            "value": self.total(&sums.value),
            "first": self.total(&sums.first),
            "second": self.total(&sums.second),
            "linear": self.total(&sums.linear),
            "defect": self.total(&sums.defect),
            "change": self.total(&sums.change),
        }

    def trial_flags(self):
        """Return the places (or −1) that failed in a stage and in the trial; and if it limited."""
        return {"in_stage": self.step.failed, "in_trial": self.trial.failed,
                "limited": self.trial.limited}

    def entropy_terms(self):
        """Return the terms of the entropy balance, summed over the stages with their weights."""
        cdef const Balance* sums = self.step.balance
        return {
            "viscous_dissipation": self.total(&sums.viscous_dissipation),
            "boundary_entropy": self.total(&sums.boundary_entropy),
            "interface_dissipation": self.total(&sums.interface_dissipation),
            "source_entropy": self.total(&sums.source_entropy),
        }

    def local_root(self, u, delta, lower, upper):
        """Return the least root of a cell, at most `upper`; and whether a cell may fail there."""
        cdef const Conserved* q = self.start(u)
        cdef const Conserved* d = self.start(delta)
        cdef real gamma = self.real_of(upper), least = self.real_of(lower)
        cdef long doubtful = 0
        self.use(&self.step, True)
        for b in range(self.c.mesh.blocks):
            gamma = lower_to_roots(&self.c, b, block_state(&self.c, b, q),
                                   d + self.c.mesh.block[b].node, gamma, least, &doubtful)
        return self.number_of(gamma), doubtful > 0

    def repairable(self, u, delta, gamma):
        """Return whether scaling towards the mean can give every cell its inequality at γ."""
        cdef const Conserved* q = self.start(u)
        cdef const Conserved* d = self.start(delta)
        cdef real factor = self.real_of(gamma)
        self.use(&self.step, True)
        for b in range(self.c.mesh.blocks):
            if some(beyond_repair(&self.c, b, block_state(&self.c, b, q),
                                  d + self.c.mesh.block[b].node, factor)):
                return False
        return True

    def advance(self, u, delta, gamma, bint frequency):
        """Add γδ to u unless δ is None. Return the integrals, and the extremes as maxima."""
        cdef Conserved* q = self.start(u)
        cdef const Conserved* d = NULL if delta is None else self.start(delta)
        cdef real factor = self.real_of(gamma)
        cdef Integrals* sums = self.integrals
        cdef Extremes extremes
        extremes.density = extremes.pressure = splat(1e300)
        extremes.frequency = extremes.width = extremes.height = splat(0)
        memset(sums, 0, sizeof(Integrals))
        self.use(&self.step, True)
        for b in range(self.c.mesh.blocks):
            if d != NULL:
                advance_block(&self.c, b, q, d, factor)
            measure_block(&self.c, b, q, sums, &extremes, frequency,
                          &self.spectrum if self.trial.strictness != NULL else NULL)
        return {
            "entropy": self.total(&sums.entropy),
            "mass": self.total(&sums.mass),
            "momentum_x": self.total(&sums.momentum_x),
            "momentum_y": self.total(&sums.momentum_y),
            "momentum_z": self.total(&sums.momentum_z),
            "energy": self.total(&sums.energy),
            "kinetic_energy": self.total(&sums.kinetic_energy),
            "limited_cells": self.total(&sums.limited_cells),
            "blended_cells": self.total(&sums.blended_cells),
            "highest_modes": self.total(&sums.highest_modes),
        }, {
            "minus_density": self.number_of(largest(-extremes.density)),
            "minus_pressure": self.number_of(largest(-extremes.pressure)),
            "frequency": self.number_of(largest(extremes.frequency)),
            "width": self.number_of(largest(extremes.width)),
            "height": self.number_of(largest(extremes.height)),
        }

    def error_sum(self, u, delta, error, double atol, double rtol):
        cdef const vec* q = <vec*>self.start(u)
        cdef const vec* d = <vec*>self.start(delta)
        cdef const vec* difference = <vec*>self.start(error)
        cdef Sum total
        total.total = total.lost = splat(0)
        for b in range(self.c.mesh.blocks):
            add(&total, block_error(&self.c, b, q, d, difference, atol, rtol))
        return <double>total_of(total)
