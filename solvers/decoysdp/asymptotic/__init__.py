"""The whole chain for one asymptotic rate: tags, yields, entropies and the certificate."""
