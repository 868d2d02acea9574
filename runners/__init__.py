"""The ladder of λ, the smallest container, experiments and workers."""
