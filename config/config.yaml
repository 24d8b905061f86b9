# A hapscan configuration. Paths are relative to the folder that you run hapscan in.

genotypes: demo/chr*.vcf.gz     # a path, glob or list: VCF, BCF, .bed, .pgen, .bgen or HapMap
phenotypes: demo/traits.tsv     # a column of sample IDs, then traits and covariates
outdir: results

traits:
  ldl:                          # a column of the phenotype table
    covariates: [age, sex]
  disease:                      # two values make a trait binary, and any other is quantitative, unless you add
    covariates: [age, sex]      # `family:` with poisson, gamma, survival or ordinal

# Nothing else is needed. Below are other common settings, with their defaults. To change one, remove its leading #.

#kinship: if_needed             # a mixed model: if_needed | auto (always) | none | a .rel or .grm.bin file
#pcs: 0                         # principal components to compute and add as covariates
#qc: {min_maf: 0.01, max_missing: 0.1}
#scan: {min_copies: 20, recessive: false}
#regions: {max_count: 20}       # the number of regions that get follow-up models and plots
#missing_homozygotes: false     # look for recessive lethals
#followup: [glm, fuse, ecm, mixture]
#figures: all                   # the PNG and PDF files to draw: all | significant | none
#genes: null                    # a GFF3, GTF or BED file, to name the genes in each region
#sequence: null                 # denser genotypes of some samples, to rank the variants near each signal
