"""The numbers of the twin: cycles, failures, scrap, products and buffers."""
