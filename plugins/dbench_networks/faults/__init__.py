"""What can go wrong on links: outages, distortions and attacks."""
