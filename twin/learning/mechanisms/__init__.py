"""What a line may have beyond machines and buffers. Each module looks for the signs of one mechanism."""
