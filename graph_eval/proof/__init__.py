"""The prover: clause learning on H(π). docs/proofs.md explains the method."""
