"""Released dotted paths of classes that live in `followup`. Scripts and pickles name them."""
