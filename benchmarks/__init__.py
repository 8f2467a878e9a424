"""Speed, memory and accuracy, as ratios measured in one run. Start with: python -m benchmarks"""
