"""The parts of the SimPy models: those that `sim.simpy_model` uses, and the shared band."""
