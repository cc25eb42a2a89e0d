"""Self-training from weak labels: a teacher takes real audio apart, and a student separates new mixtures of the parts.

`sift` and `remix` are two methods built from the other modules. docs/methods.md gives the equations.
"""
