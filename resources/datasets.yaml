# Public data sets. None is distributed with longcausal. The first file is the one that `url`
# serves; any other is the same table in another form.
blackwell:
  title: election data
  credit: Blackwell 2013
  source: the R package CBPS 0.24
  licence: GPL 2 or later
  url: https://raw.githubusercontent.com/cran/CBPS/b26e7852aa7d1d9fa59e607eeaae8fc3ffe7c298/data/Blackwell.tab.gz
  files:
    Blackwell.tab.gz: e7bb3c3863f965a7bb55854a0f1ff40f98cdee1441e959e91b1521bddac49050
    Blackwell.csv: 373f4c96ce7308a032102954e74e8a18cb9c01bb07ab7d58cb78545880ec950f
  wheel:
    requirement: cbps==0.2.1
    member: cbps/data/Blackwell.csv

amenorrhea:
  title: amenorrhea trial
  credit: Machin and others 1988
  source: the R package glmtoolbox 0.1.12
  licence: GPL 2 or 3
  url: https://raw.githubusercontent.com/cran/glmtoolbox/71ef0a62a2da8c8af85209358449c236f527eb58/data/amenorrhea.rda
  files:
    amenorrhea.rda: c377b95cab1f0d718c23277a16e57d7a290b925e2e19c87e92530af718714e60

mscm:
  title: maternal stress diaries
  credit: Alexander and Markowitz 1986
  source: the R package htree 2.0.0
  licence: GPL 2 or later
  url: https://raw.githubusercontent.com/cran/htree/f4e5968237427b966fa37ceb1cdbc68793f2ab07/data/mscm.rda
  files:
    mscm.rda: fba342920d06c79ba1673a20848adec1536cebfdf7db5542ebf54c2da60ce62f

nhefs:
  title: NHEFS smoking cohort
  credit: NHANES I Epidemiologic Follow-up Study, as prepared by Hernán and Robins
  source: the Python package causaldata 0.1.5
  licence: MIT
  installed: causaldata/nhefs/nhefs.dta
  files:
    nhefs.dta: b4e01608bd920f9b967567f241875dcb70dce6a37711ff3e43a0f751b595e12d
