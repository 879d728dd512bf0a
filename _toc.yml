format: jb-book
root: book/index
parts:
  - caption: Methods
    numbered: 2
    chapters:
      - file: book/methods/introduction
      - file: book/methods/energy-model
      - file: book/methods/two-stage
      - file: book/methods/benders
      - file: book/methods/wasserstein
      - file: book/methods/variable-selection
  - caption: The Swiss case
    numbered: 2
    chapters:
      - file: book/swiss/uncertainty
      - file: book/swiss/distributions
      - file: book/swiss/parameters
      - file: book/swiss/dro-plans
      - file: book/swiss/out-of-sample
      - file: book/swiss/explorer
      - file: book/swiss/scorecard
      - file: book/swiss/differences
      - file: book/swiss/near-optimal
      - file: book/swiss/conclusions
  - caption: A course on DRO
    numbered: 2
    chapters:
      - file: book/theory/robust-counterparts
      - file: book/theory/chance-constraints
      - file: book/theory/moment-sets
      - file: book/theory/divergence-balls
      - file: book/theory/continuous-wasserstein
      - file: book/theory/guarantees
      - file: book/theory/scenario-reduction
      - file: book/theory/comparison
      - file: book/theory/multistage
  - caption: In practice
    numbered: 2
    chapters:
      - file: book/practice/replan
      - file: book/practice/speed
      - file: book/practice/own-system
      - file: book/practice/own-model
      - file: book/practice/networks
  - caption: Beyond the paper
    numbered: 2
    chapters:
      - file: book/beyond/secure-supply
      - file: book/beyond/radius
      - file: book/beyond/more-parameters
      - file: book/beyond/information
      - file: book/beyond/climate
      - file: book/beyond/back-test
  - caption: Appendices
    numbered: 2
    chapters:
      - file: book/appendix/formulation
      - file: book/appendix/optimality-gap
  - caption: Reference
    chapters:
      - file: book/reference/lecturers
      - file: book/reference/assignments
      - file: book/reference/exam
      - file: book/reference/notation
      - file: book/reference/glossary
      - file: book/reference/api
      - file: book/reference/bibliography
      - file: book/reference/build
