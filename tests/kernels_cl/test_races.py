"""The kernels on a simulated GPU. Those for direct forces are in direct/."""


def test_pair_rates(oclgrind):
    oclgrind(
        """
        import numpy as np
        from oligarch.engine.coagulation.rates.pairs import evaluate_rates
        from oligarch.tools.validation.coagulation.box import Box

        grid = {"annuli": 3, "outer": "3.2 AU", "bin_spacing": 4.0, "eccentricity": 0.02}
        box = Box(grid, plugins={"disk": "chambers", "atmosphere": "inaba_ikoma"}, backend="numba")
        batches = ((1e26, 1.0), (1e6, 1e18), (2.0, 1e26))
        box.fill(*((annulus, *batch) for annulus in range(3) for batch in batches))
        pairs = box.solver.pairs(box.swarm, box.gas)
        assert len(pairs.capture) and pairs.sweep.size
        simulated, twin = (evaluate_rates(pairs, choose_backend(name, 1)) for name in ("opencl", "numba"))
        assert twin.on_partners.any()
        np.testing.assert_allclose(simulated.on_partners, twin.on_partners, rtol=1e-10)
        """
    )


def test_flows(oclgrind):
    oclgrind(
        """
        from contextlib import suppress
        import numpy as np
        from oligarch.engine.coagulation.collisions.implicit import OUTFLOW, STIFF
        from oligarch.engine.coagulation.collisions.workspace import Workspace
        from oligarch.tools.validation.coagulation.box import Box

        def stepped(backend):
            grid = {"annuli": 2, "outer": "3.2 AU", "bin_spacing": 4.0, "eccentricity": 0.02}
            box = Box(grid, plugins={"disk": "chambers", "pebble_collisions": "turbulent"}, backend=backend)
            batches = [(1e26 / mass, mass) for mass in (0.1, 1.0, 10.0, 1e12, 1e18, 1e22, 5e25)]
            box.fill(*((annulus, *batch) for annulus in range(2) for batch in batches))
            with suppress(StopIteration):
                box.step()

        def long_flow(work, step, old, new, flow=Workspace.flow):
            flow(work, step._replace(dt=np.full(2, 1e10), span=np.full(2, 1e10)), old, new)
            assert work.flows.event_count.any() and (work.solution.sums[:, OUTFLOW] > STIFF).sum() > 4
            masses.append(new.mass)
            raise StopIteration

        Workspace.flow, masses = long_flow, []
        stepped("opencl"), stepped("numba")
        np.testing.assert_allclose(*masses, rtol=1e-9)
        """
    )


def test_tracers_and_swarm_particles(oclgrind):
    oclgrind(
        """
        import numpy as np
        from oligarch.engine.gas.gravity import power_law_field
        from oligarch.engine.nbody.problem import Forces
        from oligarch.kernels_cl.test_particles import launcher
        from oligarch.state.records import Bodies
        from oligarch.tools.validation.nbody.systems import final

        launcher.CPU_COST_LIMIT = launcher.GPU_COST_LIMIT = (20.0, 256)  # so that close encounters pause
        # A planet, one body that hits it, two that pass close by, and one far off.
        position = [[5, 0, 0], [5.02, 0, 0], [5.1, 0.5, 0], [4.9, -0.85, 0], [9, 0, 0]]
        velocity = [[0, 2.8, 0], [0, 2.8, 0], [0, 4.5, 0], [0.4, 4.6, 0], [0, 2.1, 0]]
        bodies = Bodies.create([1e-4, 1e-8, 1e-8, 0, 0], position, velocity, 0.005, kind=[0, 1, 1, 2, 2])
        forces = Forces(np.full((5, 3), 1e-3), np.full((5, 3), 1e-4), power_law_field(100, 1, 1, 20))
        simulated, twin = (final(bodies, 1.0, 0.1, forces=forces, backend=b) for b in ("opencl", "numba"))
        assert len(twin.events) == len(simulated.events) == 1
        np.testing.assert_allclose(simulated.bodies.position, twin.bodies.position, atol=1e-9)
        """
    )
