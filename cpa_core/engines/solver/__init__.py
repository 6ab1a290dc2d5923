"""Any chemistry, stiff or not, advanced in many runs at once.

`algebra` has terms and their derivatives. `system` turns a chemistry's equations into terms, and
`stepping` writes the solver in them. `machine_code` compiles that to vector instructions, and
`compiled` hands it to the kernels that move the water. See docs/chemistry.md.
"""
