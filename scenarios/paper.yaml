format: 1
name: The experiment of Solgi, Bozorg-Haddad and Loáiciga (2017)
description: >-
  EGA, HBMO, EHBMO and EHBMO without brood caring (WBC) on three test functions and the four-reservoir system, with the
  paper's Table 1 parameters and Table 2 budgets, beside its published figures (doi:10.1007/s11269-016-1553-x).
  It takes several minutes; --runs 2 gives a first look.

# Each problem is run with our default operators and with the paper's alone; all searches of a run share them.
# HBMO's budget is its published ANFE. A target is EHBMO's published average.
runs:
  goldstein-price:
    type: compare
    function: goldstein-price
    target: 3.00000028
    searches: &goldstein-price
      EGA:
        method: ega
        options: {population: 100, crossover_probability: 0.4}
        evaluations: 118801
        published: {best: 3.00014410, average: 3.00137296, worst: 3.00395976, sd: 1.5e-3, cv: 5.0e-4, anfe: 118801, mnfe: 118801}
      HBMO:
        method: hbmo
        options: {population: 201, spermatheca: 50}
        evaluations: 103282
        published: {best: 3.00001856, average: 3.00030142, worst: 3.00125367, sd: 3.9e-4, cv: 1.3e-4, anfe: 103281.6, mnfe: 83128}
      EHBMO:
        method: ehbmo
        options: {population: 211, spermatheca: 30}
        evaluations: 21211
        published: {best: 3.00000001, average: 3.00000028, worst: 3.00000206, sd: 5.9e-7, cv: 1.9e-7, anfe: 21211, mnfe: 21211}
      EHBMO (WBC):
        method: ehbmo
        options: {population: 211, spermatheca: 30, brood_caring: false}
        evaluations: 42211
        published: {best: 3.00000598, average: 3.00004217, worst: 3.00014251, sd: 4.2e-5, cv: 1.4e-5, anfe: 42211, mnfe: 42211}
  goldstein-price, paper operators:
    type: compare
    function: goldstein-price
    target: 3.00000028
    options: &paper-operators {mutation: non-uniform, line_share: 0}
    searches: *goldstein-price

  shubert:
    type: compare
    function: shubert
    target: -186.73088
    searches: &shubert
      EGA:
        method: ega
        options: {population: 100, crossover_probability: 0.5}
        evaluations: 445501
        published: {best: -186.73063, average: -186.72760, worst: -186.71927, sd: 3.1e-3, cv: -1.7e-5, anfe: 445501, mnfe: 445501}
      HBMO:
        method: hbmo
        options: {population: 201, spermatheca: 50}
        evaluations: 411330
        published: {best: -186.73068, average: -186.72905, worst: -186.72467, sd: 1.8e-3, cv: -9.9e-6, anfe: 411330, mnfe: 365984}
      EHBMO:
        method: ehbmo
        options: {population: 211, spermatheca: 30}
        evaluations: 21211
        published: {best: -186.73091, average: -186.73088, worst: -186.73079, sd: 3.1e-5, cv: -1.7e-7, anfe: 21211, mnfe: 21211}
      EHBMO (WBC):
        method: ehbmo
        options: {population: 211, spermatheca: 30, brood_caring: false}
        evaluations: 42211
        published: {best: -186.73090, average: -186.73077, worst: -186.73047, sd: 1.4e-4, cv: -7.6e-7, anfe: 42211, mnfe: 42211}
  shubert, paper operators:
    type: compare
    function: shubert
    target: -186.73088
    options: *paper-operators
    searches: *shubert

  constrained:
    type: compare
    function: constrained
    target: 10.16875
    searches: &constrained
      EGA:
        method: ega
        options: {population: 100, crossover_probability: 0.5}
        evaluations: 5989501
        published: {best: 10.1789, average: 10.3441, worst: 10.51271, sd: 0.15, cv: 0.014, anfe: 5989501, mnfe: 5989501}
      HBMO:
        method: hbmo
        options: {population: 201, spermatheca: 50}
        evaluations: 5818210
        published: {best: 10.17372, average: 10.31677, worst: 10.36931, sd: 0.06, cv: 0.006, anfe: 5818210, mnfe: 5679087}
      EHBMO:
        method: ehbmo
        options: {population: 181, spermatheca: 25}
        evaluations: 180181
        published: {best: 10.16859, average: 10.16875, worst: 10.16959, sd: 2.9e-4, cv: 2.9e-5, anfe: 180181, mnfe: 180181}
      EHBMO (WBC):
        method: ehbmo
        options: {population: 181, spermatheca: 25, brood_caring: false}
        evaluations: 900181
        published: {best: 10.16859, average: 10.16972, worst: 10.17678, sd: 2.4e-3, cv: 2.4e-4, anfe: 900181, mnfe: 900181}
  constrained, paper operators:
    type: compare
    function: constrained
    target: 10.16875
    options: *paper-operators
    searches: *constrained

  # The paper does not say how it handles constraints. After a search with a penalty, its best releases are repaired
  # once, so every figure is that of a feasible operation. A history with a penalty is not, so it has no target.
  four-reservoir, penalty:
    type: compare
    system: four-reservoir
    penalty: 1000
    searches: &four-reservoir
      EGA:
        method: ega
        options: {population: 100, crossover_probability: 0.2}
        evaluations: 1485999
        published: {best: 295.16, average: 286.36, worst: 273.76, sd: 7.06, cv: 0.0247, anfe: 1485999, mnfe: 1485999}
      HBMO:  # the row that Table 2 misnames EHBMO
        method: hbmo
        options: {population: 220, spermatheca: 10}
        evaluations: 1296393
        published: {best: 308.20, average: 306.92, worst: 305.41, sd: 1.07, cv: 0.0035, anfe: 1296393, mnfe: 1295178}
      EHBMO:
        method: ehbmo
        options: {population: 211, spermatheca: 30, informed: false}
        evaluations: 840211
        published: {best: 308.24, average: 308.08, worst: 307.21, sd: 0.321, cv: 0.0010, anfe: 840211, mnfe: 840211}
      EHBMO (WBC):  # the paper has no such row, so it gets EHBMO's parameters and budget
        method: ehbmo
        options: {population: 211, spermatheca: 30, brood_caring: false}
        evaluations: 840211
  four-reservoir, penalty, paper operators:
    type: compare
    system: four-reservoir
    penalty: 20  # at 1000, these operators leave every search below 296
    options: *paper-operators
    searches: *four-reservoir
  four-reservoir, repair:
    type: compare
    system: four-reservoir
    target: 308.08
    searches: *four-reservoir
  four-reservoir, repair, paper operators:
    type: compare
    system: four-reservoir
    target: 308.08
    options: *paper-operators
    searches: *four-reservoir

  # Table 2 gives each algorithm another budget. These runs give them all the same, so that they can be ranked.
  goldstein-price, paper operators, equal budgets:
    type: compare
    function: goldstein-price
    evaluations: 21211
    options: *paper-operators
    searches:
      EGA: {method: ega, options: {population: 100, crossover_probability: 0.4}}
      HBMO: &hbmo {method: hbmo, options: {population: 201, spermatheca: 50}}
      EHBMO: &ehbmo {method: ehbmo, options: {population: 211, spermatheca: 30}}
      EHBMO (WBC): &wbc {method: ehbmo, options: {population: 211, spermatheca: 30, brood_caring: false}}
  shubert, paper operators, equal budgets:
    type: compare
    function: shubert
    evaluations: 21211
    options: *paper-operators
    searches:
      EGA: &ega {method: ega, options: {population: 100, crossover_probability: 0.5}}
      HBMO: *hbmo
      EHBMO: *ehbmo
      EHBMO (WBC): *wbc
  constrained, paper operators, equal budgets:
    type: compare
    function: constrained
    evaluations: 180181
    options: *paper-operators
    searches:
      EGA: *ega
      HBMO: *hbmo
      EHBMO: {method: ehbmo, options: {population: 181, spermatheca: 25}}
      EHBMO (WBC): {method: ehbmo, options: {population: 181, spermatheca: 25, brood_caring: false}}
  four-reservoir, penalty, paper operators, equal budgets:
    type: compare
    system: four-reservoir
    penalty: 20
    evaluations: 840211
    options: *paper-operators
    searches: &equal
      EGA: {method: ega, options: {population: 100, crossover_probability: 0.2}}
      HBMO: {method: hbmo, options: {population: 220, spermatheca: 10}}
      EHBMO: *ehbmo
      EHBMO (WBC): *wbc
  four-reservoir, repair, equal budgets:  # a tenth of EHBMO's, as all four reach the optimum with the whole
    type: compare
    system: four-reservoir
    evaluations: 84211
    target: 308.08
    searches: *equal
