"""What a signal shows from moment to moment: any request goes in, only safe lights come out."""
