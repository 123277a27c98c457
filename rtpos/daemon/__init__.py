"""All asyncio: inputs, outputs and supervision."""
