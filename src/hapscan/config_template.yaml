# A hapscan configuration. Paths are relative to the working directory.
# Only genotypes, phenotypes and traits are required; the other values here are the defaults.

genotypes: demo/chr*.vcf.gz     # a path, glob or list: VCF, BCF, .bed, .pgen, .bgen or HapMap
phenotypes: demo/traits.tsv     # a column of sample IDs, then traits and covariates
outdir: results

traits:
  ldl:                          # a column of the phenotype table
    family: gaussian            # gaussian | binomial | poisson | gamma | survival | ordinal
    covariates: [age, sex]
  disease:
    family: binomial
    covariates: [age, sex]

kinship: if_needed              # a mixed model: if_needed | auto (always) | none | a .rel or .grm.bin file
kinship_solver: auto            # auto | dense | iterative
pcs: 0                          # principal components to compute and add as covariates

qc:
  min_maf: 0.01
  max_missing: 0.1

scan:
  chromosomes: null             # null = all
  window_sizes: [3, 4, 5]       # in SNPs
  window_blocks: false          # also test LD blocks as windows
  step: 1
  tests: [vc_match, vc_identity, haplo_score]   # also vc_longest, vc_car, vc_convolution
  tail: exact                   # exact | gamma | three_moment | simulation
  saddlepoint: true             # p-values that hold for skewed traits and few cases
  haplotypes: true              # also test each haplotype on its own, up to 256 SNPs long
  min_copies: 20
  recessive: false              # also test two copies against fewer

regions:
  threshold: bonferroni         # bonferroni | fdr | a p-value
  min_count: 3                  # the best others make up this number, marked not significant
  max_count: 20

missing_homozygotes: false      # look for recessive lethals
followup: [glm, fuse, ecm, mixture]
figures: all                    # all | significant | none: the PNG and PDF files
genes: null                     # a GFF3, GTF or BED file, to show genes in region plots
sequence: null                  # denser genotypes of some samples, to rank the variants near each signal
