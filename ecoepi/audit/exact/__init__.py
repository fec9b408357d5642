"""Claims decided for all values, as statements about the signs of polynomials.

`algebra`, `logic` and `ring` hold quotients and conditions on their signs. A `region` is the set that meets some
`premises`; `facts` settle what they can there, and `smt` asks z3 the rest. `reading` turns the words of a conclusion
into such conditions, with `hurwitz`, `focus` and `solutions`. `decisions`, `nagumo` and `identities` give verdicts.
`closed_forms`, `corrections` and `writing` say what holds instead.
"""
