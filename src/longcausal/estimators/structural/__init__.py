"""The parts of `msm`: its batched equations, and the data of each form of the model."""
