"""CLS, CML, threshold searches, Wald and bootstrap tests."""
