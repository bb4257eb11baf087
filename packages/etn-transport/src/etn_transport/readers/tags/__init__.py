"""What tags say about driving a truck, by the rules of OpenStreetMap. Other vocabularies are translated to it."""
